"""What can be profiled. Imports no JAX, so that `--help` can list it."""

GROUPS = {
    "ibm1": ("model1_posteriors",),
    "hmm": ("tiled_posteriors", "count_tiled_jumps", "hmm_viterbi"),
    "ibm4": ("climb", "count_neighbourhood"),
    "encoder": ("transformer_layer",),
    "lm": ("score_text",),
    "stack": ("stack_search",),
    "chart": ("cube_pruning", "inside_outside"),
    "trellis": ("distance_bounds", "edit_distances"),
}
# Programs that read reports know these kernels by their earlier names.
REPORTED_NAMES = {
    "edit_distances": "trellis_edit_distance",
    "tiled_posteriors": "hmm_posteriors",
    "count_tiled_jumps": "count_jumps",
}
# `--compile-for` also takes the kernels that have no unit of work.
COMPILED_GROUPS = ("align", *GROUPS, "tree-hmm", "itg", "tune", "sentences", "clean")
USUAL_LINES, USUAL_LENGTH, MOST_LENGTH = 2000, 32, 256
