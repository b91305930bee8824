"""The `fleetrel` process."""

import gc


def run() -> None:
    """Collecting cycles among the libraries' own objects, as they load and again at the exit, would
    take a quarter of most commands' time."""
    gc.set_threshold(200_000, 20, 20)
    from fleetrel.cli import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
