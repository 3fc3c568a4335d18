"""What can be profiled. Imports no JAX, so that `--help` can list it."""

GROUPS = {
    "ibm1": ("model1_posteriors",),
    "hmm": ("tiled_posteriors", "count_tiled_jumps"),
    "ibm4": ("climb", "count_neighbourhood"),
    "encoder": ("transformer_layer",),
    "lm": ("score_text",),
    "stack": ("stack_search",),
    "chart": ("cube_pruning", "inside_outside"),
    "trellis": ("distance_bounds", "edit_distances"),
}
# Reports keep the name under which `--compare` finds a kernel in earlier ones.
REPORTED_NAMES = {
    "edit_distances": "viterbi",
    "tiled_posteriors": "hmm_posteriors",
    "count_tiled_jumps": "count_jumps",
}
# `--compile-for` also takes the kernels that have no unit of work.
COMPILED_GROUPS = ("align", *GROUPS, "tree-hmm", "itg", "tune")
USUAL_LINES, USUAL_LENGTH, MOST_LENGTH = 2000, 32, 256
