"""What one row of a file is. Each layout is declared in its own module."""

from fleetrel.intake.layouts.events import EVENTS
from fleetrel.intake.layouts.lives import LIVES
from fleetrel.intake.layouts.nevada import NEVADA
from fleetrel.intake.layouts.snapshots import SNAPSHOTS
from fleetrel.intake.layouts.units import UNITS

LAYOUTS = {layout.name: layout for layout in (EVENTS, UNITS, LIVES, NEVADA, SNAPSHOTS)}
