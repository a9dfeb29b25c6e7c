"""Put the report together from its sections. It may be handed on, so it names no file."""

from collections.abc import Sequence
from fnmatch import filter as filter_names
from pathlib import Path

from eegdem.errors import listing
from eegdem.reporting import drawing, html
from eegdem.reporting.main_files import MAIN_FILES, line_for
from eegdem.reporting.methods.text import add_methods
from eegdem.reporting.page import Page
from eegdem.reporting.paper import paper_bytes
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections import accuracy, audit, diagnostics, variants
from eegdem.reporting.sections.answer import add_answer
from eegdem.reporting.sections.attribution import add_attributions
from eegdem.reporting.sections.clinical import add_added_value, add_clinical
from eegdem.reporting.sections.cohort import add_cohort, group_names
from eegdem.reporting.sections.comparisons import add_comparisons
from eegdem.reporting.sections.connectivity import add_connectivity
from eegdem.reporting.sections.example import add_example
from eegdem.reporting.sections.features import add_discriminative
from eegdem.reporting.sections.markers import add_markers
from eegdem.reporting.sections.norms import add_norms
from eegdem.reporting.sections.patterns import add_patterns
from eegdem.reporting.sections.quality import add_quality
from eegdem.reporting.sections.spectra import add_spectra
from eegdem.reporting.sections.targets import add_targets
from eegdem.reporting.sections.training import add_training_problems
from eegdem.store import atomic


def write_report(
    every: Sequence[VariantResults], caveats: Sequence[str], beside: Sequence[Path]
) -> list[Path]:
    """Write the page with its files, and return their paths. It also lists those `beside` it."""
    results = every[0]
    plan, job = results.plan, results.job
    classes = [name for cell in results.variant.cells for name in cell.target.classes]
    groups = [*sorted(set(results.visits.group)), *classes, *group_names(results.visits)]
    page = Page(
        plan.simulated, list(dict.fromkeys(groups)), folder=plan.outputs, details=job.details
    )
    with drawing.style():
        add_answer(page, results)
        add_training_problems(page, every)
        add_targets(page, results)
        add_added_value(page, results)
        add_clinical(page, results)
        add_norms(page, results)
        accuracy.add_accuracy(page, results)
        variants.add_variants(page, every)
        accuracy.add_cohorts(page, results)
        add_patterns(page, results)
        audit.add_audit(page, results)
        audit.add_folds(page, results)
        audit.add_selection(page, results)
        add_comparisons(page, results)
        variants.add_stability(page, every)
        audit.add_thresholds(page, results)
        diagnostics.add_diagnostics(page, results)
        add_attributions(page, results)
        add_cohort(page, results)
        add_markers(page, results)
        add_example(page, results)
        add_spectra(page, results)
        add_connectivity(page, results)
        add_discriminative(page, results)
        add_quality(page, results, caveats)
        add_methods(page, results)
    paper = plan.outputs / "paper.docx"
    atomic.write_bytes(paper, paper_bytes(results, page))
    _add_files(page, [file.relative_to(plan.outputs) for file in (paper, *beside, *page.files)])
    after = f", after {job.citation}" if job.citation else ""
    subtitle = f"Job {job.name}{after}. For research, not diagnosis."
    file = plan.outputs / "report.html"
    atomic.write_bytes(file, html.page_bytes(page, job.title or job.name, subtitle))
    return [*page.files, paper, file]


def _add_files(page: Page, files: Sequence[Path]) -> None:
    page.section("Files")
    names = [file.as_posix() for file in files]
    rows = [
        (name, line)
        for pattern, line in MAIN_FILES.items()
        for name in filter_names(names, pattern)
    ]
    page.facts([*rows, ("figures/", "Each figure, as PNG and as SVG")])
    if others := [name for name in names if name.startswith("tables/") and not line_for(name)]:
        page.text(f"For the study of methods, there are also {listing(others, len(others))}.")
    else:
        page.text("With the setting details: true, there are further tables on each fold.")
