"""From the files that people have to events. docs/importing.md states the rules."""
