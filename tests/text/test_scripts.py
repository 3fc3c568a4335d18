"""Thai and Khmer, whose words are parted by nothing or by U+200B."""

import pytest

import jaxmt
from jaxmt.text.files.writer import write_lines

pytestmark = pytest.mark.slow
WORDS = {
    "th": ("", ["แมว", "นก", "ช้าง"], ["กำลังมองหา", "ต้องการ"], ["น้ำ", "บ้าน", "อาหาร"]),
    "km": ("\u200b", ["ឆ្មា", "សត្វស្លាប", "ដំរី"], ["ស្វែងរក", "ត្រូវការ"], ["ទឹក", "ផ្ទះ", "អាហារ"]),
}
ENGLISH = ["Cat", "Bird", "Elephant"], ["seeks", "needs"], ["water", "home", "food"]


def sentences(gap, subjects, verbs, objects):
    return [gap.join([a, b, c]) for a in subjects for b in verbs for c in objects]


@pytest.mark.parametrize("language", WORDS)
def test_a_translation_parts_its_words_as_the_corpus_does(tmp_path, language):
    sources, targets = sentences(" ", *ENGLISH), sentences(*WORDS[language])
    files = {"source": tmp_path / "a.en", "target": tmp_path / f"a.{language}"}
    for path, lines in zip(files.values(), (sources, targets), strict=True):
        write_lines(path, lines[1:])
    assert jaxmt.train({"corpus": files}, tmp_path / "model").translate(sources[0]) == targets[0]


def test_thai_is_segmented_for_projection_and_by_a_saved_aligner(tmp_path):
    sources, targets = sentences(" ", *ENGLISH), sentences(*WORDS["th"])
    found = jaxmt.Projector().tags([line.replace("home", "<i>home</i>") for line in sources], targets)
    assert found == [line.replace("บ้าน", "<i>บ้าน</i>") for line in targets]
    jaxmt.Aligner(raw=True).fit(sources, targets).save(tmp_path / "aligner")
    assert jaxmt.Aligner.load(tmp_path / "aligner").align(["Cat water"], ["แมวน้ำ นกบ้าน"])[0].target[-2:] == [
        "นก",
        "บ้าน",
    ]
