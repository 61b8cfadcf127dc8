"""What the name of a column suggests about its role."""

import re

X_NAME = re.compile(
    r"(?i)(?<![a-zà-ÿ])(x|t|time|times|timestamp|datetime|date|days?|doy|years?|months?|weeks?|hours?|minutes?|min"
    r"|seconds?|secs?|ms|epoch|elapsed|wave|wavelengths?|wavenumbers?|lambda|wl|nm|freq|frequency|hz|energy|angle|theta"
    r"|yyyymmdd|2theta|depth|distance|position|pos|age|step|dose|shift|zeit|datum|jahr|temps|tiempo|fecha)(?![a-zà-ÿ]|_?\d|_bar)"
)
# Names that are nearly always x, where others such as "position" or "step" may be a curve or a counter.
AXIS_NAME = re.compile(
    r"(?i)(?<![a-z])(t|times?|timestamp|datetime|date|hours?|minutes?|seconds?|secs?|epoch|elapsed|wavelengths?"
    r"|wavenumbers?|freq|frequency|shift|yyyymmdd|zeit|temps|tiempo)(?![a-z]|_?\d|_bar)"
)
COUNTER_NAME = re.compile(
    r"(?i)(sub ?)?(frame|scan|step|cycle|point|pixel|record|reading|sample|index|obs|line|row|rownames|visit|n|no|nr"
    r"|pt|rec|seq|#)s?"
    r"([ _.-]?(#|no|nr|num|number|index|count))?\.?"
)
ID_NAME = re.compile(
    r"(?i)([a-z]*[ _.-])?(id|ids|name|names|label|sample|samples|curve|curves|series|spectrum|subject|specimen|well"
    r"|station|site|sensor|run|trial|firm|patient|group|key|index|idx|row|no|nr|#)([ _.-]?(id|name|no|nr|number))?\.?"
)
# Names of a place or an instrument that no quantity has, as it may have "sensor" or "sample".
SERIAL_NAME = re.compile(
    r"(?i)(stn|station|site|serial|([a-z]*[ _.-])?id|(.*[ _.-])?(station|site|serial)s?[ _.-]?(id|no|nr|number))\.?"
)
NOTE_NAME = re.compile(r"(?i)note|comment|remark|flag|status|quality|unit")
_NUMBERED = re.compile(r"(\D*?)(\d+(?:\.\d+)?)(\D*)")


def numbered_run(names: dict[int, str]) -> list[int]:
    """The longest run of columns named like ch001, ch002: one stem, and a number that rises or falls."""
    runs: list[list[tuple[int, float]]] = []
    stem = None
    for column, name in names.items():
        match = _NUMBERED.fullmatch(name)
        if match and (match[1], match[3]) != stem:
            runs.append([])
        stem = (match[1], match[3]) if match else None
        if match:
            runs[-1].append((column, float(match[2])))
    longest = max(runs, key=len, default=[])
    order = [number for _, number in longest]
    in_order = sorted(set(order)) in (order, order[::-1])
    return [column for column, _ in longest] if len(longest) >= 3 and in_order else []
