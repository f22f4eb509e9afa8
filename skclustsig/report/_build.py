"""Write the reports on a study's clusters, all levels from one pass over the table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import compress, islice

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline

from skclustsig._geometry._partitions import split_by
from skclustsig._input._columns import Column
from skclustsig._input._frames import cell_reader, row_name
from skclustsig._input._wording import counted, list_names, one_line
from skclustsig._typing import Floats, Indices
from skclustsig.preprocessing._read import as_categories
from skclustsig.report._compare import Comparison, compare
from skclustsig.report._content import (
    LEVELS,
    Cluster,
    Example,
    Section,
    Verdict,
)
from skclustsig.report._levels import common_cells, families, make_tree, model_at
from skclustsig.report._notes import (
    are_classes,
    code_notes,
    cross_table_notes,
    crossing_notes,
    gap_notes,
    pile_notes,
    repeat_notes,
    size_notes,
    unclear_notes,
)
from skclustsig.report._outline import Setting
from skclustsig.report._picture import Features, for_level, make_picture
from skclustsig.report._profile import (
    FEW_VALUES,
    ProfileRow,
    add_intervals,
    columns_by_mean,
    make_profile,
)
from skclustsig.report._report import ClusterReport
from skclustsig.report._reproducibility import reproducibility
from skclustsig.report._sample import Sample, nearest_clusters, typical_rows
from skclustsig.report._study import Study
from skclustsig.report._traits import (
    Trait,
    column_titles,
    repeat_text,
    repeated_categories,
    strongest_traits,
)

_MAX_EXAMPLE_COLUMNS = 12


def build_report(
    study: Study,
    levels: Sequence[Indices],
    verdict: Verdict,
    model: Pipeline,
    rng: np.random.Generator,
    *,
    coordinates: Floats | None = None,
    features_used: Sequence[int] | Indices | None = None,
    notes: Sequence[str] = (),
    show_segments: bool = False,
) -> ClusterReport:
    """Return the report on the clusters that ``model`` found, with its finer levels.

    ``levels`` are the clusters, subclusters and segments of the study's rows, each
    numbered from 0. They were found in
    ``coordinates``, made from the prepared columns ``features_used``; None is the whole
    prepared matrix. ``show_segments`` shows those even where there are clusters.
    """
    partitions = [np.asarray(codes, dtype=np.intp) for codes in levels]
    describer = Describer(study, partitions, coordinates, rng)
    notes = [*notes, *_view_notes(study, features_used, partitions[0].max() + 1)]
    cells, labels = describer.cells, [study.spread(codes) for codes in partitions]
    setting = describer.setting
    setting.verdict = verdict
    setting.tree = make_tree(cells, describer.cell_sizes)
    setting.show_segments = show_segments
    for i, level in enumerate(LEVELS):
        names = range(partitions[i].max() + 1)
        sides = {
            verdict.border: families(cells[:, i], cells[:, 0]),
            "overlap": families(cells[:, i], cells[:, 1]),
            "cut": np.array(names),
        }
        report = describer.report(i, labels[i], names, sides, notes, level)
        report.pvalue, report.model = verdict.pvalue, model_at(model, level)
        report.subcluster_labels, report.segment_labels = (a.copy() for a in labels[1:])
    return describer.reports["clusters"]


def _view_notes(
    study: Study, features_used: Sequence[int] | Indices | None, n_clusters: int
) -> list[str]:
    if features_used is None or n_clusters < 2:
        return []
    sources = study.prepared.sources
    names = dict.fromkeys(sources[j] for j in features_used)
    if len(names) == len(set(sources)):
        return []
    listed = list_names([*column_titles(names).values()])
    return [f"The clusters show mainly in these columns: {listed}."]


class Describer:
    """Describes one or more partitions of a study's rows, sharing the work."""

    def __init__(
        self,
        study: Study,
        partitions: Sequence[Indices],
        coordinates: Floats | None,
        rng: np.random.Generator,
    ) -> None:
        prepared, decisions = study.prepared, study.decisions
        self.study, self.partitions = study, partitions
        self.outcomes = study.named.get("outcomes", [])
        self.used = [name for name in prepared.columns if decisions[name].role == "use"]
        self.columns = {
            name: _as_shown(
                prepared.columns[name], decision.role, name in self.outcomes
            )
            for name, decision in decisions.items()
            if name in prepared.columns
        }
        self.titles = column_titles(prepared.columns)
        # Outcomes are shown apart, whatever their effect.
        self.others = {n: c for n, c in self.columns.items() if n not in self.outcomes}
        n_rows = len(study.rows)
        self.weights = np.ones(n_rows) if study.weights is None else study.weights
        self.setting = Setting(n_rows, float(self.weights.sum()), named=study.named)
        self.profiles: dict[bytes, list[ProfileRow]] = {}
        self.reports: dict[str, ClusterReport] = {}
        self.has_gaps = np.asarray(prepared.is_filled.any(axis=1))
        in_table = prepared.columns if study.is_terms else decisions
        self.places = {name: j for j, name in enumerate(in_table)}
        self.read_cell = cell_reader(study.table)

        self.cells, cell = common_cells(partitions)
        self.cell_sizes = np.bincount(cell + 1, self.weights)[1:].astype(np.float64)
        points = prepared.matrix if coordinates is None else coordinates
        placed = split_by(np.where(prepared.is_blank, 0, cell + 1))[1:]
        self.sample = Sample.of(points, placed, rng, study.groups)
        self.features = Features(prepared, self.sample.rows, self.titles)
        self.by_mean = columns_by_mean(self.columns, self.sample.rows)
        self.by_mean.update(self.columns if study.is_terms else self.outcomes)

        # Levels are often the same partition, and the last of these is the whole table.
        self.keys = [codes.tobytes() for codes in self.cells.T]
        distinct = dict(zip(self.keys, partitions, strict=True))
        divided = {key: codes for key, codes in distinct.items() if codes.max() > 0}
        *compared, self.overall = compare(
            self.columns, [*divided.values(), np.minimum(cell, 0)], self.weights
        )
        self.comparisons = dict(zip(divided, compared, strict=True))
        scores = (
            reproducibility(self.sample, [*divided.values()], rng) if divided else []
        )
        self.scores = dict(zip(divided, scores, strict=True))
        self.traits = {
            key: strongest_traits(found, self.others, prepared.units, self.sample.rows)
            for key, found in self.comparisons.items()
        }
        self.pictures = {
            key: make_picture(self.features, self.sample, codes, partitions[0])
            for key, codes in distinct.items()
        }
        self.repeats = {
            key: repeated_categories(self.others, codes)
            for key, codes in distinct.items()
        }

    def report(
        self,
        i: int,
        labels: NDArray[np.generic],
        names: Sequence[Hashable],
        sides: Mapping[str, Indices],
        notes: Sequence[str],
        level: str = "clusters",
    ) -> ClusterReport:
        """Return the report on partition i, and add it to ``reports``.

        ``sides`` has, for each kind of border from the strongest, a number for each
        cluster. Such a border parts two whose numbers differ.
        """
        codes, study, noun = self.partitions[i], self.study, level.removesuffix("s")
        key = self.keys[i]
        comparison = self.comparisons.get(key, self.overall)
        clusters = self._clusters(codes, names, sides, noun)
        repeats = self.repeats[key]
        if len(clusters) > 1:
            self._contrast(clusters, codes, self.traits[key], self.scores[key])
        for cluster, found in zip(clusters, repeats, strict=True):
            cluster.repeats = [repeat_text(*pair) for pair in found.items()]
            cluster.examples = self._examples(cluster)
        notes = [*notes, *self._notes(clusters, codes, comparison, repeats)]
        picture = for_level(self.pictures[key], noun)
        if study.weights is not None:
            picture.caption += " Weights play no part here."
        report = ClusterReport(labels, clusters, study.decisions, notes, picture)
        if key not in self.profiles:
            self.profiles[key] = self._profile(codes, comparison)
        section = Section(clusters, picture, self.profiles[key])
        report._join(self.setting, section, self.reports)
        return report

    def _notes(
        self,
        clusters: list[Cluster],
        codes: Indices,
        comparison: Comparison,
        repeats: list[dict[Hashable, list[str]]],
    ) -> list[str]:
        study, columns = self.study, self.study.prepared.columns
        with_blanks = np.full(len(study.is_blank), -1)
        with_blanks[~study.is_blank | study.prepared.is_blank.any()] = codes
        # Of thousands of columns, each note gets only those that it may concern.
        gappy = set(
            compress(study.prepared.sources, study.prepared.is_filled.sum(axis=0))
        )
        figures = comparison.numbers
        is_tied = (figures.median == figures.low) | (figures.median == figures.high)
        tied = set(compress(comparison.numeric, is_tied.any(axis=0)))
        coarse = {
            name: study.decisions[name] for name in columns if name in self.by_mean
        }
        if study.is_terms:  # Counts of a word are no codes.
            tied, coarse = set(), {}
        members, noun = split_by(codes + 1)[1:], clusters[0].noun
        apart = {*self.used, *study.named.get("adjust_for", [])}
        unadjusted = [name for name in self.others if name not in apart]
        return [
            *repeat_notes(clusters, repeats, self.used),
            *crossing_notes(self.others, unadjusted, codes, noun),
            *size_notes(clusters, with_blanks, study.is_blank),
            *pile_notes(
                columns, [n for n in self.used if n in tied], clusters, members
            ),
            *cross_table_notes(
                self.columns, [] if are_classes(clusters) else self.used, codes, noun
            ),
            *gap_notes(self.columns, [n for n in self.used if n in gappy], codes, noun),
            *unclear_notes(study.prepared.unclear),
            *code_notes(self.columns, coarse, self.outcomes),
            *_weight_notes(study),
        ]

    def _clusters(
        self,
        codes: Indices,
        names: Sequence[Hashable],
        sides: Mapping[str, Indices],
        noun: str,
    ) -> list[Cluster]:
        sizes = np.bincount(codes + 1)[1:].tolist()
        weights = np.bincount(codes + 1, self.weights)[1:].tolist()
        typical = typical_rows(self.sample, codes, self.has_gaps)
        return [
            Cluster(
                name,
                sizes[i],
                self.study.rows[typical[i]].tolist(),
                noun=noun,
                weight=None if self.study.weights is None else weights[i],
                sides=tuple((kind, int(side[i])) for kind, side in sides.items()),
            )
            for i, name in enumerate(names)
        ]

    def _contrast(
        self,
        clusters: list[Cluster],
        codes: Indices,
        traits: list[list[Trait]],
        scores: Floats,
    ) -> None:
        """Fill in what can only be said of a cluster beside others."""
        nearest = nearest_clusters(self.sample, codes)
        for i, cluster in enumerate(clusters):
            cluster.reproducibility = float(scores[i])
            cluster.traits = [
                replace(trait, heading=self.titles[trait.column]) for trait in traits[i]
            ]
            cluster.nearest = clusters[nearest[i]].name
            cluster.border = cluster.border_with(clusters[nearest[i]])
            if "valley" in dict(cluster.sides):
                cluster.valley = cluster.border == "valley"

    def _examples(self, cluster: Cluster) -> list[Example]:
        """Return a cluster's typical rows as text, the columns of its traits first."""
        X, most = self.study.table, _MAX_EXAMPLE_COLUMNS
        names = [trait.column for trait in cluster.traits] + self.used[:most]
        shown = list(dict.fromkeys([*names, *islice(self.columns, most)]))[:most]
        return [
            Example(
                one_line(row_name(X, i)),
                {
                    name: _cell_text(self.read_cell(i, self.places[name]))
                    for name in shown
                },
            )
            for i in cluster.typical_rows
        ]

    def _profile(self, codes: Indices, comparison: Comparison) -> list[ProfileRow]:
        units, groups = self.study.prepared.units, self.study.groups
        subjects = np.arange(len(codes)) if groups is None else groups
        rows = make_profile(comparison, self.overall, self.columns, units, self.by_mean)
        for row in rows:
            row.heading = self.titles[row.column]
            if row.column in self.outcomes:
                column = self.columns[row.column]
                add_intervals(row, column, codes, self.weights, subjects)
        return rows


def _weight_notes(study: Study) -> list[str]:
    if study.weights is None:
        return []
    note = "Shares and figures are weighted."
    if n_dropped := study.n_given - len(study.is_blank):
        note += f" Left out for a weight of 0: {counted(n_dropped, 'row')}."
    return [note]


def _as_shown(column: Column, role: str, is_outcome: bool) -> Column:
    """Return the column as categories, if it is those or reads best as words."""
    if column.levels is not None:
        return as_categories(column)
    if role == "describe":
        most = 2 if is_outcome else FEW_VALUES
        if column.time_dtype or 0 < np.unique(column.observed).size <= most:
            return as_categories(column)
    return column


def _cell_text(cell: object) -> str:
    if isinstance(cell, float | np.floating):
        return f"{cell:.0f}" if 1e5 <= abs(float(cell)) < 1e15 else f"{cell:.6g}"
    return "" if cell is None else one_line(cell)
