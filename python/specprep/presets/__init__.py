"""The built-in presets, which `specprep.preset` gives by name."""

from specprep import steps
from specprep._core.step import Step
from specprep._plugins.hookspecs import hookimpl

__all__: list[str] = []


@hookimpl
def specprep_presets() -> dict[str, list[Step]]:
    trim = steps.Trim(low=2000, high=20000)
    bins = steps.Bin(low=2000, high=20000, width=3)
    roots = [steps.Clip(), steps.Sqrt()]
    maldi = [trim, *roots, steps.Savgol(window=11, order=2, clamp=True), steps.Snip(), steps.Tic()]
    return {
        # As the study's scripts do it (Weis et al. 2022): SNIP twice, and the trim after TIC.
        "driams": [
            *roots,
            steps.Savgol(window=21, order=3, clamp=True),
            steps.Snip(iterations=20),
            steps.Snip(iterations=100),
            steps.Tic(),
            trim,
            bins,
        ],
        "maldi": [*maldi, bins],
        "maldi-peaks": [*maldi, steps.Peaks()],
        "nir": [steps.Savgol(window=11, order=2, derivative=1), steps.Snv()],
    }
