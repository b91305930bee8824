"""The forecast that learns from a fleet's own past. docs/forecasts.md gives the method.

Times are days from the as-of date, so the past is negative. Ages are days too, or on a meter in its
own unit. Arrays name their axes in their docstrings. A *cause* is a mode, the rare modes together,
or a service. A *profile* is a set of tags with a class of earlier failures. An *origin* is a date
that a forecast is made from.
"""
