"""Build a user's own network before any work is queued, so that no fold has to find its fault."""

from eegdem import plugins
from eegdem.evaluation.recipes import stages
from eegdem.planning.estimate.sizes import Sizes
from eegdem.planning.plan import Plan
from eegdem.settings.grid import recipe_of


def try_models(plan: Plan, *, to_be_saved: bool) -> None:
    """Refuse one that cannot be trained, or that is `to_be_saved` and could not be loaded again."""
    with plugins.pinned(plan.plugin_hashes):
        for variant in plan.every:
            sizes = Sizes(variant)
            for cell in variant.cells if to_be_saved else variant.missing_folds:
                recipe = recipe_of(variant.job, cell)
                for single, classes in stages(recipe, len(variant.roster(cell).classes)):
                    if shape := sizes.trial_shape(single):
                        if to_be_saved:
                            single.model.check_loadable(shape, classes)
                        if cell in variant.missing_folds:
                            single.model.try_out(shape, classes)
