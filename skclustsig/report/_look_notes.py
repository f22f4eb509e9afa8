"""What the report says of the tests: where they looked, and what they cannot tell."""

import re

from skclustsig._input._wording import list_names, one_line
from skclustsig.report._looks import Look, Outcome
from skclustsig.separation._classes._contest import MIN_COLUMNS
from skclustsig.separation._summary import level_lines

_ROWS = re.compile(r"(?<=[Rr]ow )\d+(?= \(counting)|(?<=row\(s\) )\d+(?:, \d+)*")
_COLUMN = re.compile(r"(?:(?<=[Cc]olumn )|(?<=Columns )|(?<=\d to )|(?<=[:,] ))\d+")
# The report says these in its own words.
_SAID_ELSEWHERE = ("Some clusters hold only", "cut at their quartiles")


def look_notes(outcome: Outcome) -> list[str]:
    """Return the notes on the tests, the most needed first."""
    chosen, tested = outcome.chosen, outcome.tested
    is_found = chosen.clusterer.n_clusters_ > 1
    notes = _where(outcome) if len(tested) > 1 else _left_out(chosen)
    for look in [chosen] if is_found else tested:
        notes += _finding(look, len(tested) > 1)
    for look in [chosen] if is_found else tested:
        notes += [
            _in_callers_terms(caveat, look)
            for caveat in look.clusterer.caveats_
            if not any(words in caveat for words in _SAID_ELSEWHERE)
        ]
    return list(dict.fromkeys(notes))


def _where(outcome: Outcome) -> list[str]:
    """Say what each of two looks found, and which gave the labels."""
    chosen, (numbers, categories) = outcome.chosen, outcome.tested
    note = (
        f"Valleys were sought in the numbers ({list_names(numbers.names, 4)}), and "
        f"classes in the categories ({list_names(categories.names, 4)})."
    )
    if set(numbers.names) == set(categories.names):
        note = (
            "The columns were read in two ways: as numbers, to seek valleys, and as "
            "categories, to seek classes."
        )
    note += " The p-value allows for both."
    own, other = ("numbers", "categories")[:: 1 if chosen.is_numeric else -1]
    rival = (categories if chosen.is_numeric else numbers).clusterer
    if chosen.clusterer.n_clusters_ > 1:
        note += f" The clusters were found in the {own}."
    elif chosen.clusterer.n_segments_ > 1:
        where = "the numbers" if chosen.is_numeric else "both"
        note += f" The segments are made from {where}."
    if rival.n_clusters_ == 1:
        return [note]
    return [
        note,
        f"The {other} show {rival.n_clusters_} clusters too (p = "
        f"{2 * rival.pvalue_:.2g}), which tell less about the table as a whole. To see "
        f"those, pass preprocessor=TablePreprocessor(kinds={other!r}).",
    ]


def _left_out(look: Look) -> list[str]:
    """Say why categories that the caller may expect to count did not."""
    study, used = look.study, set(look.names)
    by_kinds = study.prepared.by_kinds
    unused = [name for name in by_kinds["categories"] if name not in used]
    if not look.is_numeric or study.preprocessor.kinds == "categories" or not unused:
        return []
    if len(by_kinds["categories"]) >= MIN_COLUMNS:
        return bool(study.named["adjust_for"]) * [
            f"No classes were sought in the categories ({list_names(unused, 4)}), as "
            "only numbers can be adjusted."
        ]
    expected = [name for name in unused if name in set(by_kinds["auto"])]
    return bool(expected) * [
        f"Classes take {MIN_COLUMNS} or more categories to show, and any one category "
        f"splits a table. So these only describe: {list_names(expected)}."
    ]


def _finding(look: Look, is_one_of_two: bool) -> list[str]:
    """Say how classes fared against a continuum, or what came nearest to a valley."""
    clusterer = look.clusterer
    if not look.is_numeric:
        text = clusterer._finding
    elif clusterer.n_clusters_ == 1:
        lines = clusterer._sentences[1:]
        text = " ".join(s for s in lines if s not in level_lines(clusterer))
    else:
        return []
    where = "numbers" if look.is_numeric else "categories"
    is_unclear = is_one_of_two or not look.is_numeric
    return [f"In the {where}: {text[0].lower()}{text[1:]}" if is_unclear else text]


def _in_callers_terms(caveat: str, look: Look) -> str:
    """Replace positions in the prepared matrix by the table's rows and columns."""
    rows = look.study.rows
    sources = look.preprocessor._outputs()[0]
    caveat = _ROWS.sub(
        lambda found: ", ".join(str(rows[int(i)]) for i in found[0].split(", ")), caveat
    )
    if not caveat.startswith(("Column", "Left out")):
        return caveat
    return _COLUMN.sub(lambda found: repr(one_line(sources[int(found[0])])), caveat)
