"""The people whom an analysis compares, as the study's design has them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from eegdem.evaluation.targets import Kind, Target
from eegdem.inference.confounders import Confounders, Finding
from eegdem.inference.group_tests import within_sites
from eegdem.inference.marker_tests import FEWEST
from eegdem.inference.regression import filled


@dataclass(frozen=True, eq=False)
class Pair:
    """Two groups. `rows` are each one's places among the visits of `Groups`.

    If they are paired, the same person stands at the same place in both.
    """

    first: str
    second: str
    rows: tuple[np.ndarray, np.ndarray]
    is_paired: bool
    known: Confounders  # of the first group's visits, followed by the second's

    @property
    def sites(self) -> np.ndarray:
        return pd.factorize(self.known.visits.site)[0]

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return values[self.rows[0]], values[self.rows[1]]

    def difference(self, values: np.ndarray) -> np.ndarray:
        """From (visit, feature), the first group's mean less the second's, within the sites."""
        is_first = pd.Series(np.arange(len(self.sites)) < len(self.rows[0]), dtype=float)
        contrast = is_first - is_first.groupby(self.sites).transform("mean")
        if not contrast.any():  # no site has both groups
            contrast = is_first - is_first.mean()
        return contrast.to_numpy() @ np.concatenate(self.split(values)) / (contrast @ contrast)

    def guarded(
        self, values: np.ndarray, p: np.ndarray, differences: np.ndarray | None = None
    ) -> pd.DataFrame:
        """Put the differences in (visit, feature) to the test of confounders.

        Their directions are those of `differences`, or else of the plain `difference`.

        `p_guarded` is the largest of a feature's own p and its p where a suspect is equal. It is
        NaN if that cannot be tested. `confounded_by` names the suspects that raised it.
        """
        values = filled(values)
        directions = np.sign(self.difference(values) if differences is None else differences)
        follows = np.concatenate(self.split(values)) * directions
        finding = Finding(self.known.design.ids, np.stack([follows, -follows], axis=1))
        guarded, names = np.array(p, float), [dict[str, None]() for _ in p]
        for facts, at_equal in self.known.test(finding).items():
            at_equal = np.broadcast_to(at_equal, guarded.shape)
            for feature in np.flatnonzero(np.isnan(at_equal) | (at_equal > p)):
                names[feature] |= dict.fromkeys(map(self.known.named, facts))
            guarded = np.maximum(guarded, at_equal)
        return pd.DataFrame({"p_guarded": guarded, "confounded_by": map("; ".join, names)})


@dataclass(frozen=True, eq=False)
class Groups:
    """A target's classes. A person enters once, or once in each class if it compares states."""

    known: Confounders

    @property
    def names(self) -> tuple[str, ...]:
        return self.known.target.classes

    @property
    def are_states(self) -> bool:
        return self.known.design.kind == Kind.STATES

    @cached_property
    def uses_last_visits(self) -> bool:
        """As where everyone begins healthy, so that first visits hold too few patients."""
        labels = self.known.target.values(self.known.visits)
        firsts = labels[~self.known.visits.person.duplicated()]
        smallest = min((firsts == label).sum() for label in range(len(self.names)))
        return self.known.design.kind == Kind.CONVERTERS and smallest < FEWEST

    @cached_property
    def visits(self) -> pd.DataFrame:
        visits = self.known.visits
        if self.are_states:
            states = visits.assign(state=self.known.target.values(visits))
            return visits[~states.duplicated(["person", "state"])]
        return visits.drop_duplicates("person", keep="last" if self.uses_last_visits else "first")

    @cached_property
    def labels(self) -> np.ndarray:
        return self.known.target.values(self.visits).to_numpy(int)

    @cached_property
    def pairs(self) -> list[Pair]:
        return [pair for pair in self._pairs() if all(map(len, pair.rows))]

    def select(self, summaries: xr.DataArray) -> xr.DataArray:
        """The summaries of these visits, in their order."""
        return summaries.sel(visit=self.visits.id.tolist())

    def split(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """From (visit, ...), each group's rows."""
        return {name: values[self.labels == label] for label, name in enumerate(self.names)}

    def independent(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and labels for a test of all groups, which takes each row for another person.

        People who are seen in several states give one each, in turn. With several sites the values
        are ranks within the site, so that the test cannot take a site for a diagnosis.
        """
        people, sites = (pd.factorize(self.visits[name])[0] for name in ("person", "site"))
        turn = (self.labels - people) % len(self.names)
        rows = pd.Series(turn).groupby(people).idxmin().to_numpy()
        return within_sites(values[rows], sites[rows]), self.labels[rows]

    def _pairs(self) -> Iterator[Pair]:
        people, target = pd.factorize(self.visits.person)[0], self.known.target
        members = self.split(np.arange(len(people)))
        for first, second in itertools.combinations(self.names, 2):
            rows = members[first], members[second]
            shared, *places = np.intersect1d(*(people[one] for one in rows), return_indices=True)
            if is_paired := len(shared) > 0:
                rows = rows[0][places[0]], rows[1][places[1]]
            both = Target(target.name, {name: target.groups[name] for name in (first, second)})
            known = replace(self.known, visits=self.visits.iloc[np.concatenate(rows)], target=both)
            yield Pair(first, second, rows, is_paired, known)


def false_discovery_rates(p: pd.Series) -> np.ndarray:
    """Benjamini and Hochberg's q. A test without a p counts in the family, and has no q."""
    q = scipy.stats.false_discovery_control(p.fillna(1)) if len(p) else p
    return np.where(p.isna(), np.nan, q)
