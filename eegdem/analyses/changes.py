"""How the markers change from a person's first visit, and whether the groups' changes differ.

Both questions are put as comparisons of groups, and so pass the same test of confounders.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegdem.analyses.groups import Groups
from eegdem.analyses.markers import marker_tests
from eegdem.cohorts.visits import COLUMN, DESCRIPTOR, columns, first_visits, section
from eegdem.evaluation.statistics import ALPHA
from eegdem.evaluation.targets import Target
from eegdem.inference.confounders import Confounders
from eegdem.inference.marker_tests import FEWEST, mean_change
from eegdem.inference.regression import Value

_FIRST, _LAST = "first visit", "last visit"


def followed_up(visits: pd.DataFrame) -> pd.DataFrame:
    """The visits of those who have several, each under the person's first diagnosis."""
    visits = visits[visits.duplicated("person", keep=False)]
    return visits.assign(group=visits.groupby("person").group.transform("first"))


def as_states(visits: pd.DataFrame) -> Groups:
    """One group's last and first visits, as two classes that are compared within each person."""
    ends = pd.concat(
        [_last_visits(visits).assign(group=_LAST), first_visits(visits).assign(group=_FIRST)]
    )
    target = Target("visit", {name: (name,) for name in (_LAST, _FIRST)})
    known = Confounders(ends.loc[visits.index.intersection(ends.index)], target)
    return Groups(known)


def mean_changes(markers: pd.DataFrame, visits: pd.DataFrame) -> pd.DataFrame:
    """Each marker's mean change in each group, from the first visit to the last.

    A change that the recording may explain is left empty, and `confounded_by` says why.
    """
    rows = []
    for group, its_visits in visits.groupby("group"):
        changes, suspects = _changes(markers, its_visits), _suspects(markers, its_visits)
        for name in markers:
            if len(values := changes[name].dropna().to_numpy()):
                figures = (np.nan,) * 3 if suspects.get(name) else mean_change(values)
                rows.append((name, group, len(values), *figures, suspects.get(name, "")))
    names = ["marker", "group", "people", "mean_change", "low", "high", "confounded_by"]
    by_marker = sorted(rows, key=lambda row: list(markers).index(row[0]))
    return pd.DataFrame(by_marker, columns=names)


def change_tests(
    markers: pd.DataFrame, visits: pd.DataFrame, confounders: Sequence[str]
) -> tuple[pd.DataFrame, int]:
    """Compare the groups' changes. Also return the number of the last visit that counts.

    A group that is followed for longer has more time to change. So no visit counts that most
    people of some group do not reach, unless that group is too small to be compared. How the
    recording, the site and each confounder changed meanwhile are confounders too.
    """
    counts = visits.groupby(["group", "person"]).size().groupby("group")
    reached = counts.median()
    last = int(reached[counts.size() >= min(FEWEST, counts.size().max())].min())
    visits = visits.groupby("person").head(last)
    people = first_visits(visits).copy()
    ends = first_visits(visits), _last_visits(visits)
    for name, steps in _steps(*(section(end, DESCRIPTOR) for end in ends)).items():
        people[DESCRIPTOR + name] = steps
    names = list(confounders)
    of_table = (columns(end, confounders).assign(site=end.site) for end in ends)
    for name, steps in _steps(*of_table).items():
        if steps.nunique() > 1:
            names.append(f"change of {name}")
            people[COLUMN + names[-1]] = steps
    groups = Groups(Confounders.of_groups(people, names))
    return marker_tests(_changes(markers, visits), groups)[0], last


def _last_visits(visits: pd.DataFrame) -> pd.DataFrame:
    return visits.drop_duplicates("person", keep="last")


def _changes(markers: pd.DataFrame, visits: pd.DataFrame) -> pd.DataFrame:
    """Under the id of each person's first visit."""
    first, last = (markers.loc[one.index] for one in (first_visits(visits), _last_visits(visits)))
    return last.set_axis(first.index) - first


def _suspects(markers: pd.DataFrame, visits: pd.DataFrame) -> dict[str, str]:
    """For each marker whose change does not pass the test of confounders, what explains it."""
    if visits.person.nunique() < FEWEST:
        return {}
    states = as_states(visits)
    (pair,) = states.pairs
    guards = pair.guarded(markers.loc[states.visits.index].to_numpy(), np.zeros(markers.shape[1]))
    tests = marker_tests(markers, states)[0].set_index("marker")
    guards = guards.set_axis(markers.columns).assign(p=tests.p)
    fails = guards.p_guarded.isna() | ((guards.p <= ALPHA) & (guards.p_guarded > ALPHA))
    return guards.confounded_by[fails].to_dict()


def _steps(before: pd.DataFrame, after: pd.DataFrame) -> dict[str, pd.Series]:
    """How each column changed, from a row for each person in both tables."""
    steps = {}
    for name in before:
        pairs = zip(before[name], after[name], strict=True)
        steps[name] = pd.Series([_step(*pair, name) for pair in pairs], before.index, object)
    return steps


def _step(before: Value, after: Value, name: str) -> Value:
    """How a fact changed. A length counts by its ratio, as it does between groups."""
    if before is None or after is None:
        return None
    if isinstance(before, str) or isinstance(after, str):
        return "unchanged" if before == after else f"{before}, then {after}"
    return after / max(before, 1) if name == "length_s" else after - before
