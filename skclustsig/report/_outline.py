"""Decide what the text and the page of one level show, and in which order."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import pairwise

from skclustsig._input._wording import counted
from skclustsig.preprocessing import ColumnDecision
from skclustsig.report._content import Content, Section, Tree, Verdict


@dataclass
class Setting:
    """What the reports on the levels of one table have in common."""

    n_rows: int
    #: The rows, or the sum of their weights.
    total: float
    verdict: Verdict | None = None
    #: The columns that each of "groups", "sample_weight" and the like names.
    named: dict[str, list[Hashable]] = field(default_factory=dict)
    levels: list[Section] = field(default_factory=list)
    tree: Tree | None = None
    show_segments: bool = False


def outline(
    own: Section,
    setting: Setting,
    decisions: dict[Hashable, ColumnDecision],
    notes: list[str],
) -> Content:
    """Return one level's content, with what its reader should see of the others."""
    count = f"{counted(len(own.clusters), own.noun)} in {setting.n_rows:,} rows"
    content = Content(
        setting.total, f"{count}, as labelled.", [], [own], decisions, notes
    )
    if setting.verdict is None or setting.tree is None:
        return content

    clusters, subclusters, segments = levels = setting.levels
    n_clusters, n_subclusters, n_segments = (len(level.clusters) for level in levels)
    content.headline = setting.verdict.text(clusters.clusters, setting.n_rows)
    if len(setting.tree.cells) > min(n_clusters, n_segments):
        content.levels, content.tree = levels, setting.tree
    if own is not clusters:
        if n_clusters > 1:  # That there are none is always said first.
            content.lead.append(f"The verdict: {content.headline}")
            content.headline = f"{count}."
        return content

    if setting.verdict.is_borderline:
        content.lead.append(
            "Borderline means that a split only just passed, or only just failed. "
            "Another sample or seed may give another number of clusters."
        )
    if n_subclusters > n_clusters:
        content.lead.append(
            f"There are {n_subclusters} subclusters: groups that may overlap, but that "
            "fewer compact groups do not explain."
        )
    # Segments that nobody asked for may be the subclusters under a weaker name.
    are_new = n_segments > 1 and (setting.show_segments or n_segments != n_subclusters)
    finer = segments if are_new else subclusters
    if n_clusters == 1 and len(finer.clusters) > 1:
        content.sections = [finer]
    elif setting.show_segments and n_segments not in (1, n_clusters):
        content.sections.append(segments)
    content.hint = " ".join(
        f'report.at("{level.noun}s") describes and assigns '
        f"{counted(len(level.clusters), level.noun)}."
        for before, level in pairwise(levels)
        if len(level.clusters) != len(before.clusters)
        or any(level is shown for shown in content.sections)
    )
    return content
