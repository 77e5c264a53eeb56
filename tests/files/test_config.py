"""Configuration as people write it, rightly and wrongly."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.processes import gmppid

from gmppid import Config, InputError
from gmppid.config.section import settings_of
from gmppid.shipped import shipped
from gmppid.sim.scenes.scene import Scene

CLEAN = "# Höhe in m\nvehicle:\n  mass: 1.5\n  delay: 0.001\ncamera:\n  source: none\n  fps: 30\n"


def loaded(tmp_path, content):
    path = tmp_path / "gmppid.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Config.load(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("0.001", "1e-3"),
        CLEAN.replace("30", "030"),
        CLEAN.replace("  ", "\u00a0\u00a0"),
        f"---\n{CLEAN}safety:\n...\n",
    ],
)
def test_however_it_was_saved_it_reads_the_same(tmp_path, content):
    assert loaded(tmp_path, content).model_dump() == loaded(tmp_path, CLEAN).model_dump()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("vehicle:\n  mas: 1\n", "unknown key 'vehicle.mas'; did you mean 'vehicle.mass'"),
        ("mass: 1\n", "did you mean 'vehicle.mass'"),
        ("vehicle.mass: 1\n", "on two lines"),
        ("vehicle:\n  mass: 1\n  mass: 2\n", "line 3: duplicate key 'mass', first set on line 2"),
        ("vehicle:\n  mass: heavy\n", "vehicle.mass: should be a valid number, not 'heavy' .kg"),
        ("vehicle:\n  mass: 1,5\n", "vehicle.mass"),
        ("vehicle:\n  mass: true\n", "vehicle.mass"),
        ("vehicle:\n  mass: .nan\n", "vehicle.mass: should be a finite"),
        ("vehicle:\n  mass: 3\n", "too little thrust to hover.*at least 33.8 N"),
        ("vehicle:\n  drag: [1, 2]\n", r"vehicle.drag\[2\] is missing"),
        ("safety:\n  allow_arming: 1\n", "safety.allow_arming"),
        ("safety: {floor: 5, ceiling: 2}\n", "ceiling must be at least"),
        ("camera:\n  source: realsens\n", "should be 'realsense'"),
        ("camera:\n  serial: 012345\n", "in quotes"),
        ("camera: {source: recording}\n", "camera.recording"),
        ("link:\n  url: udp://14540\n", "link.url: .* write one like udpin"),
        ("vehicle:\n\tmass: 1\n", "line 2: .*not tabs"),
        ("- 1\n", "key: value"),
        ("a: !!python/object/apply:os.getcwd []\n", "line 1"),
        ('runtime_dir: "a\\0b"\n', "runtime_dir"),
        (b"\x89PNG\0\0\0\1\2\3", "not a text file"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_a_remedy(tmp_path, content, message):
    with pytest.raises(InputError, match=f"gmppid.yaml.*{message}"):
        loaded(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[" * 100_000, "nest"),
        ("#" * 2_000_000, "larger than"),
        ("a: &a [*a]\n", "more than"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)),
            "more than",
        ),
    ],
    ids=["deep", "large", "recursive", "aliases"],
)
def test_monstrous_files_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, content)


values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=5
)


@given(st.sampled_from([key for key, _ in settings_of(Config)]), values)
def test_any_value_anywhere_is_accepted_or_explained(key, value):
    for part in reversed(key.split(".")):
        value = {part: value}
    try:
        config = Config.from_dict(value)
    except InputError as error:
        assert key.split(".")[0] in str(error)
    else:
        assert Config.from_dict(config.model_dump(mode="json")).model_dump() == config.model_dump()


def test_the_command_exits_2_without_a_traceback(tmp_path):
    (tmp_path / "bad.yaml").write_text("camra: {}\n")
    for command in ("run", "start", "check", "status", "doctor", "hold"):
        done = gmppid(command, "-c", tmp_path / "bad.yaml")
        assert (done.returncode, done.stderr) == (
            2,
            f"error: {tmp_path}/bad.yaml: unknown key 'camra'; did you mean 'camera'?\n",
        )


def test_paths_are_relative_to_the_file(tmp_path):
    config = loaded(tmp_path, "camera: {scene: trees.yaml}\nlog_dir: logs\n")
    assert (config.camera.scene, config.log_dir) == (tmp_path / "trees.yaml", tmp_path / "logs")


def test_hover_thrust_alone_gives_the_full_thrust():
    assert Config.from_dict(
        {"vehicle": {"mass": 3, "hover_thrust": 0.4}}
    ).vehicle.max_thrust == pytest.approx(73.575)


def test_the_shipped_files_load_and_the_aircrafts_needs_measuring():
    assert Config.load(shipped("etc/gmppid.yaml")).unmeasured() == [
        "vehicle.mass",
        "vehicle.hover_thrust",
        "camera.tilt_deg",
        "camera.position",
    ]
    assert len(Scene.load(Config.load(shipped("etc/px4-sitl.yaml")).camera.scene).rods) > 30


def test_a_scene_has_cylinders_boxes_and_wires(tmp_path):
    (tmp_path / "scene.yaml").write_text(
        "cylinders: [{x: 12.0, y: 0.2, radius: 0.3, height: 20}]\nboxes: [{min: [20, -5, 0], "
        "max: [21, 5, 8]}]\n"
        "wires: [{from: [8, -9, 2], to: [8, 9, 2], radius: 0.03}]\n"
    )
    Scene.load(tmp_path / "scene.yaml").save(tmp_path / "again.yaml")
    distances = Scene.load(tmp_path / "again.yaml").clearance(
        [(13, 0.2, 2), (20.5, 0, 9), (8, 0, 3), (12, 0.2, 21)]
    )
    assert distances == pytest.approx([0.7, 1, 0.97, 1])
