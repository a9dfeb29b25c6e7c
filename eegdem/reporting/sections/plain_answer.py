"""A result in words that a clinician can read aloud: who, how well, how surely, and its limit."""

import math

from eegdem.errors import listing
from eegdem.evaluation.targets import FEWEST_IN_A_CLASS, Kind
from eegdem.inference.clinical import WANTED_MARGIN, people_needed
from eegdem.inference.confounders import Origin
from eegdem.inference.results import CellResult, Verdict
from eegdem.phrasing import joined
from eegdem.reporting.methods.statistics import DESIGNS
from eegdem.reporting.words import comparison, evidence, people_of, relation

_CLAIMS = {
    Verdict.PARTIAL: "There is no verdict while folds are missing",
    Verdict.TOO_FEW: "There are too few people for a verdict",
    Verdict.SITE: "The result is confounded with site, and is no finding",
    Verdict.RECORDING: "The result is confounded with recording, and is no finding",
    Verdict.CONFOUNDED: "The result is {verdict}, and is no finding",
    Verdict.DUPLICATES: "The result may rest on people who are there twice, and is no finding",
    Verdict.NOT_SHOWN: "The groups are not shown to be told apart by {evidence}",
    Verdict.UNTESTED: "With an interval above chance, {evidence} seems to tell the groups apart",
    Verdict.BETTER: "The groups are told apart better than chance by {evidence}",
}
_WIDE = 2 * WANTED_MARGIN  # half of an interval, beyond which its width is the main limit


def in_full(result: CellResult) -> list[str]:
    """A paragraph each for who was compared, what was found, and what limits it."""
    found = [_claim(result), _how_well(result), _how_surely(result), _what_it_adds(result)]
    return [_who(result), " ".join(filter(None, found)), f"The main limit: {main_limit(result)}"]


def in_brief(result: CellResult) -> str:
    """One line, for the tasks after the first."""
    value, low, high = result.headline
    claim = _claim(result)
    text = f"{comparison(result)}: {claim[0].lower()}{claim[1:]}"
    if math.isnan(value):
        return text
    ends = f"{low:.0%} to {high:.0%}; guessing gives {result.chance:.0%}"
    text += f" It was right for {value:.0%} ({ends})."
    if pairs := _pairs_not_shown(result):
        text += f" It is not shown to tell {pairs}."
    return text


def main_limit(result: CellResult) -> str:
    """The one thing that most limits the result."""
    known, verdict = result.confounders, result.verdict
    if verdict == Verdict.PARTIAL:
        return "the run is not finished. Run the job again."
    if verdict == Verdict.TOO_FEW:
        return f"a verdict needs at least {FEWEST_IN_A_CLASS} people in each group."
    if verdict == Verdict.SITE:
        return (
            "the diagnoses go with the place of recording, so the model may recognise the "
            "equipment and not the disease."
        )
    if verdict == Verdict.RECORDING:
        facts = [fact.label for fact in result.confounded_by if fact.origin == Origin.RECORDING]
        return (
            f"the groups were recorded differently ({facts[0].partition(',')[0]}), so the model "
            "may recognise the recording and not the disease."
        )
    if verdict == Verdict.CONFOUNDED:
        described = joined(map(known.described, result.explained_by))
        if set(result.explained_by) & set(known.unclear):
            return f"too few values are known to rule out that it rests on {described}."
        return f"the groups differ in {described}, and that explains the result."
    if verdict == Verdict.DUPLICATES:
        return "some people seem to be in the study twice, and the model may recognise them."
    if result.training.problem:
        return "the network's training failed, so its figures say nothing about the EEG."
    return _limit_of_a_sound_study(result)


def _limit_of_a_sound_study(result: CellResult) -> str:
    test, (_, low, high) = result.test, result.headline
    if pairs := _pairs_not_shown(result):
        return f"the model is not shown to tell {pairs}."
    if not result.verdict.is_positive or (high - low) / 2 > _WIDE:
        needed = people_needed(result.across_sites(test) or test)
        if needed > test.people_count:
            doubt = (
                "the figure is rough"
                if result.verdict.is_positive
                else "a difference may be missed"
            )
            return (
                f"with {test.people_count} people, {doubt}. About {needed} would narrow it to "
                "±5 points."
            )
    if not (result.tested_on or result.sites):
        return "everyone was recorded at one site. At another, the figure is often lower."
    return "it holds for people like these, who all belong to one of the groups."


def _pairs_not_shown(result: CellResult) -> str:
    return listing(f"{first} from {second}" for first, second in result.pairs_not_shown)


def _who(result: CellResult) -> str:
    known = result.confounders
    people = known.visits.person.groupby(known.target.values(known.visits)).nunique()
    first, *others = (people_of(people.get(n, 0), name) for n, name in enumerate(result.classes))
    text = f"We compared {first} with {joined(others)}"
    if known.design.kind == Kind.STATES:
        text = f"We compared {joined(result.classes)} in {known.visits.person.nunique()} people"
    if result.tested_on == "external":
        text += ", in a second cohort that the model had not learnt from"
    elif (sites := known.visits.site.nunique()) > 1:
        text += f", at {sites} sites"
    return f"{text}. {DESIGNS[known.design.kind]}"


def _claim(result: CellResult) -> str:
    claim = _CLAIMS[result.verdict].format(
        verdict=result.verdict_in_words, evidence=evidence(result)
    )
    return f"{claim}."


def _how_well(result: CellResult) -> str:
    (value, low, high), sites = result.headline, result.sites
    if sites and not sites.complete:
        return "No site holds every group, so there is no figure that a site could not explain."
    if math.isnan(value):
        return ""
    over = "groups"
    if sites:
        over += " and the sites" if len(sites.complete) > 1 else f" at {sites.complete[0]}"
    text = (
        f"In people whom the model had not seen, it was right for {value:.0%}, averaged over the "
        f"{over}, where guessing gives {result.chance:.0%}. The true figure probably lies between "
        f"{low:.0%} and {high:.0%}."
    )
    if sites and (others := [name for name in sites.each if name not in sites.complete]):
        text += f" That leaves out {joined(others)}, where a group is missing or tiny."
    return text


def _how_surely(result: CellResult) -> str:
    if not result.confounders.design.can_be_shuffled:
        return "No test against luck is possible, since no two comparable people differ in group."
    if math.isnan(result.corrected_p) or result.verdict not in (Verdict.BETTER, Verdict.NOT_SHOWN):
        return ""
    p = f"p {relation(result.corrected_p)}"
    if result.other_tasks:
        p += f", allowing for {1 + len(result.other_tasks)} comparisons"
    likelihood = "an unlikely" if result.verdict == Verdict.BETTER else "a possible"
    return f"Luck is {likelihood} explanation ({p})."


def _what_it_adds(result: CellResult) -> str:
    if not result.verdict.is_positive or math.isnan(result.added_value.low):
        return ""
    adds = "adds" if result.added_value.low > 0 else "is not shown to add"
    return f"The EEG {adds} to what is known from {result.confounders.covariates_in_words}."
