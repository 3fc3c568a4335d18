"""The weights of a candidate span's features.

They are fitted to 1,000 pairs of English and German help texts by `make bench ARGS=span-weights`.
"""

WEIGHTS = {
    "linked": 2.64,
    "linked_elsewhere": -1.77,
    "covered": 1.19,
    "edges_linked": 2.32,
    "edges_linked_elsewhere": -0.97,
    "neighbours_linked": -1.74,
    "alike": 0.78,
    "alike_elsewhere": -0.62,
    "covered_alike": 2.73,
    "share_alike": 1.13,
    "edges_alike": 0.95,
    "position": 0.57,
    "content_words": 0.7,
    "function_words": -0.86,
    "unclaimed_words": 2.71,
    "surplus_function_words": -2.16,
    "function_word_first": -0.33,
    "function_word_last": -0.83,
    "surplus_marks": -2.8,
    "copy": 3.33,
    "shorter": -1.94,
    "other_length": -2.41,
    "unbalanced": -3.2,
    "same_marks_around": 0.58,
    "sentence_start": 0.95,
    "sentence_end": 0.53,
    "whole_sentences": 2.74,
    "capital_kept": 1.03,
    "capital_lost": -1.35,
    "run_on": 3.45,
    "cut_at_word": -2.07,
    "cut_at_hyphen": -2.83,
}
