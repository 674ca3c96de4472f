import pytest

from binloc import BinlocError
from binloc._core.files.model_file import read_model_choice, write_model_file
from binloc._core.files.yaml_file import read_yaml

pytestmark = pytest.mark.filterwarnings("ignore::binloc._core.files.text.FileWarning")


def read(tmp_path, text, encoding="utf-8", reader=read_yaml):
    (tmp_path / "file.yaml").write_bytes(text.encode(encoding))
    return reader(tmp_path / "file.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", " \t\n"])
def test_encodings_and_line_ends_do_not_matter(tmp_path, encoding, end):
    text = f"name: café{end}area:{end}  x:\t[-1,\u00a02]{end}"
    assert read(tmp_path, text, encoding) == {"name": "café", "area": {"x": [-1, 2]}}


def test_scalars_mean_what_they_look_like(tmp_path):
    content = read(tmp_path, "a: no\nb: 5e-3\nc: 010\nd: 1:30\ne: 2024-01-31\nf: true\ng:\nh: 1_000")
    assert list(content.values()) == ["no", 0.005, 10, "1:30", "2024-01-31", True, None, 1000]


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: a is given twice"),
        ('{"a": 1, "a": 2}', "a is given twice"),
        ("a:\n\tb: 1", "line 2: YAML does not allow a tab"),
        ("model: {power: 1,5}", "line 1: write decimals with a point"),
        ("a:1", "a space after each colon"),
        ("a: !!python/object:os.getcwd {}", "line 1: could not determine a constructor"),
        ("# nothing", "is empty"),
        pytest.param(BOMB, "expands to more than", id="aliases"),
        pytest.param("a: " + "[" * 1000, "nested too deeply", id="nesting"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(BinlocError, match=message):
        read(tmp_path, text)


def test_a_model_file_gives_back_its_model_whatever_its_name(tmp_path):
    model = {"name": "friis", "noise": 1e-05}
    write_model_file(tmp_path / "sensor", {"model": model})
    assert read_model_choice(tmp_path / "sensor") == model
    assert read(tmp_path, "name: friis\nnoise: 1e-5", reader=read_model_choice) == model


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format: 3\nmodel: {name: friis}", "newer than this binloc"),
        ("agents: 4", "not a model file"),
        ("format: 1\nmodel: {name: other.py}", "may not run code"),
    ],
)
def test_what_is_not_a_model_file_of_this_release_is_refused(tmp_path, text, message):
    with pytest.raises(BinlocError, match=message):
        read(tmp_path, text, reader=read_model_choice)
