#!/usr/bin/env bash
# Install the last commit as a wheel and from its git URL, and run each away from the checkout.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

"${PYTHON:-python3}" -m venv wheel
"${PYTHON:-python3}" -m venv git
wheel/bin/pip wheel --quiet --no-deps --wheel-dir dist "git+file://$root"
wheel/bin/pip install --quiet dist/*.whl
git/bin/pip install --quiet "git+file://$root"

for kind in wheel git; do
    mkdir "$work/in-$kind"
    cd "$work/in-$kind"
    TMPDIR=$work "$work/$kind/bin/fleetrel" demo | grep "The leading mode is seal"
    test -z "$(ls -A)"
    touch empty.db
    "$work/$kind/bin/fleetrel" --db empty.db db upgrade
done
