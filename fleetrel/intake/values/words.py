"""The header and event words that are recognised unaided."""

import re
import unicodedata

from fleetrel.domain.events import CHECK, FAILURE, INSTALL, REMOVAL, RENAME, SERVICE, SNAPSHOT, TAG

TAG_ORDER = "tag_order"
"""The column that says which of a unit's tag events at one instant comes last, and so holds."""
TAG_PREFIX = "tag:"
CENSORED, LEFT, INTERVAL, SKIP = "censored", "left", "interval", "skip"
FAILING = (FAILURE, LEFT, INTERVAL)


def key(name: object) -> str:
    """A header or a word without its case, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", str(name)).casefold()))


def bare_key(name: str) -> str:
    """The same, and without a remark such as `(hours)`."""
    return key(re.sub(r"[(\[].*?[)\]]", "", name))


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _each(stems: str, *forms: str) -> frozenset[str]:
    return frozenset(form.format(stem) for stem in stems.split() for form in forms)


_IDS = ("{}id", "{}no", "{}nr", "{}num", "{}number")
_DATES = ("{}date", "date{}", "dateof{}", "{}on", "{}at", "{}time", "{}datetime")
_READINGS = ("{}meter", "meter{}", "meterat{}", "{}reading", "readingat{}", "{}hours", "hoursat{}")
_INSTALLS = "install installed installation inservice commissioned commissioning start deployed"
_FAILS = "fail failed failure"
_REMOVES = "removal removed retired retirement outofservice decommissioned scrapped end"

USAGE_UNITS = _words(
    "seconds minutes hours hrs days weeks months years miles km kilometres kilometers cycles "
    "kilocycles landings revolutions"
)
_USAGE = USAGE_UNITS | _words("usage mileage operatinghours runninghours runhours runtime")

POWER_ON_HOURS = _words("poweronhours poh smart9raw")

HEADERS: dict[str, frozenset[str]] = {
    "unit": _each("unit serial asset equipment device", "{}", *_IDS)
    | _each("machine engine vehicle component item", *_IDS)
    | _words("sn vin assettag"),
    "event": _words("event eventtype eventkind kind action activity"),
    "at": _words("at date datetime timestamp when") | _each("event incident occurred", *_DATES),
    "meter": _words("meter reading meterreading odometer hourmeter currentmeter lastreading"),
    "mode": _words("mode failuremode failmode cause failurecause failurecode faultcode"),
    "reason": _words("reason removalreason"),
    "note": _words("note notes comment comments remark remarks"),
    "id": _each("event workorder wo ticket incident record", *_IDS) | _words("workorder wo ticket"),
    "found": _words("found foundfailed"),
    "installed": _each(_INSTALLS, *_DATES) | _words("installed install inservice commissioned"),
    "failed": _each(_FAILS, *_DATES) | _words(_FAILS),
    "removed": _each(_REMOVES, *_DATES) | (_words(_REMOVES) - {"end"}),
    "installed_meter": _each(_INSTALLS, *_READINGS),
    "failed_meter": _each(_FAILS, *_READINGS),
    "removed_meter": _each(_REMOVES, *_READINGS),
    "age": _words("age"),
    "entry": _words("entry entryage ageatentry ageatinstall startage initialage"),
    "after": _words("after lower lowerbound lastinspection lastinspected"),
    "status": _words(
        "status state event outcome censored censor censoring cens suspended failed failure "
        "fs fors observed result"
    ),
    "count": _words("count quantity qty n frequency freq numberinstate")
    | _each("units items parts samples", "numberof{}", "noof{}", "num{}", "n{}"),
    "downtime": _words("downtime outage repairtime hoursdown downhours timetorepair"),
    "restored": _each("restored restoration returnedtoservice backinservice", "{}", *_DATES),
    "cost": _each(
        "cost repaircost failurecost totalcost actualcost", "{}", "{}usd", "{}eur", "{}gbp"
    ),
    "month": _words("month shipmonth shipmentmonth monthshipped shipdate salesmonth"),
    "shipped": _words("shipped shipments sold sales unitsshipped quantityshipped qtyshipped"),
}
LIFE_AGES = _USAGE | _words(
    "age time life lifetime duration ttf timetofailure failuretime upper upperbound t"
)
WEAK_HEADERS: dict[str, frozenset[str]] = {
    "unit": _words("id engine pump machine vehicle component item tag name"),
    "event": _words("type status state"),
    "at": _words("time day"),
    "meter": _USAGE | {"time"},
    "id": _words("id ref reference"),
    "note": _words("description"),
    "installed": _words("start from"),
    "failed": _each("fault breakdown", *_DATES),
    "removed": _words("end to"),
    "count": _words("number units"),
}
"""Taken only when no header names the field outright."""

KNOWN = LIFE_AGES.union(*HEADERS.values(), *WEAK_HEADERS.values())

_FAILURES = _words("failure failed fail fails f broke broken break breakdown dead exact")
_REMOVALS = _words(
    "removal removed remove retired retire retirement decommissioned scrapped withdrawn "
    "uninstall uninstalled outofservice"
)
_SUSPENSIONS = _words("s c suspended suspension susp censored censor right rightcensored end")
_WORKING = _each(
    "running working operating active alive inuse inoperation", "{}", "still{}"
) | _words(
    "ok survived surviving survivor operational pass passed nofailure notfailed unfailed check"
)

EVENT_WORDS = {
    **dict.fromkeys(_words(_INSTALLS + " reinstall reinstalled fitted putinservice"), INSTALL),
    **dict.fromkeys(_FAILURES, FAILURE),
    **dict.fromkeys(_REMOVALS | _SUSPENSIONS, REMOVAL),
    **dict.fromkeys(_WORKING | _words("checked inspection inspected reading meterreading"), CHECK),
    **dict.fromkeys(_words("service serviced"), SERVICE),
    "tag": TAG,
    "rename": RENAME,
    "snapshot": SNAPSHOT,
    "skip": SKIP,
}
STATUS_WORDS = {
    **dict.fromkeys(_FAILURES, FAILURE),
    **dict.fromkeys(_REMOVALS, REMOVAL),
    **dict.fromkeys(_SUSPENSIONS, CENSORED),
    **dict.fromkeys(_WORKING | {"inservice"}, CHECK),
    **dict.fromkeys(("left", "leftcensored"), LEFT),
    **dict.fromkeys(("interval", "intervalcensored"), INTERVAL),
    "skip": SKIP,
}
NO_MODE = {"none": CHECK} | {
    word: meaning
    for word, meaning in STATUS_WORDS.items()
    if meaning in (REMOVAL, CENSORED, CHECK) and word not in ("s", "c", "right", "end", "check")
}
"""In a mode column, these say that the unit did not fail."""


_LABELS = re.compile(
    r"(?:^|[^a-z])(lot|lots|los|batch|charge|firmware|fw|sw|hw|software|version|ver|release|build"
    r"|rev|revision|model|type|typ|series|serial|sn|part|pn|article|code|id|no|nr|ref|site|plant"
    r"|location|room|line|position|group|class|variant|order|drawing|name|label)(?![a-z])"
    r"|(lot|batch|part|model|serial|order)(no|nr|num|number|id|code)|nummer|version|firmware"
)


def names_a_mode(text: str | None) -> bool:
    """Return whether a cell of a mode column gives a mode, and does not say that there is none."""
    return bool(text) and key(text) not in (*NO_MODE, "0")


def names_a_label(header: str) -> bool:
    """Return whether a header, such as "Lot no", names a code and not a measurement."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", "", header)).lower()
    last = re.findall(r"[a-z]+", spaced)[-1:]
    return bool(_LABELS.search(spaced)) and _QUANTITIES.isdisjoint(last)


_QUANTITIES = _words(
    "size speed rpm load power kw voltage v current pressure temperature temp length diameter "
    "weight mass altitude elevation capacity rating qty quantity count price cost hours"
)
"""After one of these, as in "Line speed" and "Batch size", the column holds measurements."""


def one_means_failed(header: str) -> bool | None:
    """What a 1 says in a column of this name, if the name settles it."""
    name = key(header)
    if name.startswith(("un", "no")):
        return None
    censors = any(stem in name for stem in ("cens", "susp"))
    if censors and "fail" in name:
        return None
    fails = "fail" in name or bare_key(header) in ("event", "status", "observed", "dead")
    return False if censors else True if fails else None
