"""Each class is a sound world with one fault, and must fail that check and no other."""

# ruff: noqa: NPY002, RUF012
import itertools
import re

import numpy as np
import pytest

import binloc
from binloc._apps.cli import main
from binloc.testing import check_method

AREA = binloc.Box([-20, -20], [20, 20])
BROKEN = []


def fails(check, *words):
    def note(world):
        BROKEN.append(pytest.param(world, check, words, id=world.__name__))
        return world

    return note


class Sound(binloc.World):
    """An agent goes a third of the way to its waypoint in each round, until it is within 2 m of the source."""

    def rules(self):
        return binloc.Rules(readings=np.arange(1, 21), lost_limit=10.0, ranked_by="gap")

    def problem(self, model=None, trial=0):
        flight = binloc.Flight(area=AREA, start=np.zeros((1, 2)))
        return binloc.Problem(prior=binloc.Prior(AREA), model=model or binloc.create("model", "friis"), flight=flight)

    def begin(self, trials, rngs):
        self.rngs, self.source = rngs, self.drawn(rngs)
        self.team = binloc.Team(np.zeros((len(trials), 1, 2)))

    def drawn(self, rngs):
        return np.array([rng.uniform(-20, 20, 2) for rng in rngs])

    def read(self):
        return binloc.Readings(self.team.position, [rng.random(1) < 0.5 for rng in self.rngs])

    def fly(self, waypoints):
        self.team = binloc.Team((2 * self.team.position + waypoints) / 3, self.team.time + 1)
        self.ended = self.ended | (self.gap() < 2)

    def gap(self):
        return np.linalg.norm(self.team.position[:, 0] - self.source, axis=1)

    def scores(self, belief):
        return {"gap": self.gap()}


@fails("runs", "read() raised KeyError at test_broken_worlds.py:")
class Raises(Sound):
    def read(self):
        return {}["wind"]


@fails("runs", "begin(self, trials, rngs)")
class TakesNoGenerators(Sound):
    def begin(self, trials):
        pass


@fails("runs", "Set self.source first")
class SetsNoSource(Sound):
    def begin(self, trials, rngs):
        self.rngs, self.team = rngs, binloc.Team(np.zeros((len(trials), 1, 2)))


@fails("shapes", "rules() gave no rounds")
class CountsItsRounds(Sound):
    def rules(self):
        return binloc.Rules(readings=20, lost_limit=10.0)


@fails("shapes", "problem() gave Prior")
class GivesAPrior(Sound):
    def assumed_model(self, chosen):
        return binloc.create("model", "friis")

    def problem(self, model=None, trial=0):
        return binloc.Prior(AREA)


@fails("shapes", "read()", "leading trial axis")
class ReadsOneTrial(Sound):
    def read(self):
        return super().read()[0]


@fails("shapes", "source has shape")
class HasOneSourceForAll(Sound):
    def drawn(self, rngs):
        return rngs[0].uniform(-20, 20, 2)


@fails("shapes", "The score gap has shape")
class AveragesItsScore(Sound):
    def scores(self, belief):
        return {"gap": self.gap().mean()}


@fails("shapes", "ended")
class EndsEachAgent(Sound):
    def fly(self, waypoints):
        super().fly(waypoints)
        self.ended = (self.gap() < 2)[:, None]


@fails("finite", "The score gap holds NaN")
class ScoresNaN(Sound):
    def scores(self, belief):
        return {"gap": np.where(self.ended, self.gap(), np.nan)}


@fails("inputs", "fly() changed waypoints")
class ClipsInPlace(Sound):
    def fly(self, waypoints):
        waypoints *= 0.5
        super().fly(waypoints)


@fails("ending", "began again")
class ForgetsThatItEnded(Sound):
    def fly(self, waypoints):
        super().fly(waypoints)
        self.ended = self.team.time == 2 + np.floor(self.source[:, 0] % 5)


@fails("secrecy", "shares memory with the source")
class KeepsAllInOneArray(Sound):
    def begin(self, trials, rngs):
        super().begin(trials, rngs)
        places = np.concatenate([self.source[:, None], self.team.position], axis=1)
        self.source, self.team = places[:, 0], binloc.Team(places[:, 1:])


@fails("ranking", "ranked by gap", "gives distance")
class MisnamesItsScore(Sound):
    def scores(self, belief):
        return {"distance": self.gap()}


@fails("ranking", "name none as")
class OverwritesTheError(Sound):
    def scores(self, belief):
        return {"gap": self.gap(), "error": self.gap()}


@fails("same_seed", "gave two results")
class MakesItsOwnGenerator(Sound):
    def drawn(self, rngs):
        return np.random.default_rng().uniform(-20, 20, (len(rngs), 2))


@fails("global_random", "np.random")
class DrawsGlobally(Sound):
    def drawn(self, rngs):
        return np.random.uniform(-20, 20, (len(rngs), 2))


@fails("state", "RemembersEarlierTrials.played")
class RemembersEarlierTrials(Sound):
    played = []

    def drawn(self, rngs):
        self.played.append(len(rngs))
        return super().drawn(rngs) / len(self.played)


@fails("batch", "rngs[i] alone")
class DrawsAllFromTheFirst(Sound):
    def drawn(self, rngs):
        return super().drawn(itertools.repeat(rngs[0], len(rngs)))


def test_the_sound_world_passes_and_ends_its_trials():
    check_method(Sound)
    episode = binloc.Episode(Sound)
    while not episode.done:
        episode.read()
        episode.fly(episode.source[None])
    assert episode.team.time < 12, "it must end within the rounds that are checked"


@pytest.mark.parametrize(("world", "check", "words"), BROKEN)
def test_the_fault_is_named_with_its_fix(world, check, words):
    with pytest.raises(AssertionError) as caught:
        check_method(world)
    message = str(caught.value)
    assert re.findall(r"^FAILED (\w+)", message, re.MULTILINE) == [check]
    assert [word for word in (*words, "Fix: ") if word not in message] == [], message


def test_the_command_names_every_broken_world_in_a_file(capsys):
    assert main(["check", __file__]) == 1
    verdicts = dict(re.findall(r"^world (\w+) (keeps|does not keep) the", capsys.readouterr().out, re.MULTILINE))
    assert verdicts == {"sound": "keeps"} | {case.values[0].name: "does not keep" for case in BROKEN}
