"""A run in progress, which can be streamed, stopped and resumed."""

import math
from collections.abc import Sequence

import numpy as np

from agmcore.arrays import Array
from agmcore.compiler.jit import entry_point
from agmcore.compiler.kernel import NOISE, CompiledLaws, aligned_zeros, padded
from agmcore.compiler.swarm_forces import failure_in
from agmcore.errors import DivergedError, InputError
from agmcore.extensions.laws import Law, SoundSource
from agmcore.extensions.watch import calling, note_run
from agmcore.model import integrators
from agmcore.model.equations import compile_laws, swarm_forces_of, workspace_for
from agmcore.model.forcing import forcing_bias
from agmcore.model.noise import catch_up, noise_of
from agmcore.model.params import INTEGRATORS, PRECISIONS, RunSpec
from agmcore.model.start import Start, random_start
from agmcore.model.step_size import (
    SUMS,
    VERDICTS,
    WORST_STEP,
    doubt_about_start,
    rms_speed,
    step_bias,
    step_error,
)

PAIRS_PER_CALL = 30_000_000  # a fraction of a second
SAMPLES_PER_CALL = 50_000
LARGEST_STORABLE = float(np.finfo(np.float32).max)


def is_storable(array: Array) -> bool:
    return bool(abs(array).max(initial=0) < LARGEST_STORABLE)


class Integration:
    """How the work is cut into calls has no effect on the numbers."""

    def __init__(
        self,
        spec: RunSpec,
        initial: Start | None = None,
        laws: CompiledLaws | None = None,
        step: int = 0,
    ) -> None:
        """`step` is that of the `initial` state.

        Replicates can share their `laws`, which take longer to prepare than a short run.
        """
        self.spec, self.is_from_random_start = spec, initial is None
        note_run(spec)
        n, dtype = spec.params.N, PRECISIONS[spec.stepping.precision]
        self._start_step = self._next_step = step
        self.sound_steps = 0  # Once the run has overflowed, how many steps it surely took before.
        self._state = aligned_zeros((3, 3, padded(n)), dtype)
        self._state[:2, :, :n] = np.swapaxes(initial or random_start(spec), 1, 2)
        self.laws, self._noise = laws or compile_laws(spec.params, dtype), noise_of(spec)
        self._work, self.sums = workspace_for(spec.params, dtype), np.zeros(len(SUMS))
        self._scratch = aligned_zeros((integrators.SCRATCH_ARRAYS, 3, padded(n)), dtype)
        if step and spec.params.noise:
            catch_up(self._work.extras[NOISE:], step, spec)

    def __str__(self) -> str:
        return f"{self.spec}, before t = {self._next_step * self.spec.stepping.dt:g}"

    @property
    def finished(self) -> bool:
        return self._next_step > self.spec.stepping.steps

    @property
    def frames_done(self) -> int:
        return self.spec.stepping.frames_before(self._next_step)

    @property
    def steps_done(self) -> int:
        return self._next_step - 1 - self._start_step

    @property
    def step_error(self) -> float:
        return step_error(self.sums.tolist(), self.steps_done, self.spec)

    @property
    def step_bias(self) -> float:
        """It is NaN for a run that was continued from the state of an earlier release."""
        sums = self.sums.tolist(), self.steps_done, self.spec
        return step_bias(*sums) + forcing_bias(self.spec, self._start_step, rms_speed(*sums))

    @property
    def worst_step(self) -> float:
        """The number of the step that gave the `step_error`."""
        return float(self.sums[WORST_STEP])

    def verdicts(self) -> dict[str, float]:
        """How well the step did, as attributes of the run."""
        found = {name: getattr(self, name) for name in VERDICTS}
        return {name: value for name, value in found.items() if not math.isnan(value)}

    def advance(self, steps: int | None = None) -> Array:
        """Take some steps and return the new frames, if any, as (frame, quantity, space, N)."""
        params, stepping = self.spec.params, self.spec.stepping
        first_step, frames_before = self._next_step, self.frames_done
        between_frames, last_step = stepping.even_frames_from(first_step)
        self._next_step = min(first_step + (steps or self.steps_per_call), last_step + 1)
        taken = range(first_step, self._next_step)
        frames = np.empty((self.frames_done - frames_before, 3, 3, params.N), self._state.dtype)
        if self.laws.lane_by_lane:  # Only such a law can loop or crash in the kernel.
            self._take_steps(range(0), between_frames, frames)  # Compiling is no law's delay.
            note_run(self)
            with calling(" or ".join(law.mention for law in params.acting_laws)):
                self._take_steps(taken, between_frames, frames)
        else:
            self._take_steps(taken, between_frames, frames)
        self._check(frames, first_step, between_frames)
        return frames

    def _take_steps(self, steps: range, between_frames: int, frames: Array) -> None:
        params, stepping = self.spec.params, self.spec.stepping
        is_verlet = stepping.integrator == "verlet"
        entry_point(integrators.advance)(
            self._state,
            self.sums,
            self._start_step,
            steps.start,
            steps.stop - 1,
            between_frames,
            frames,
            integrators.Scheme(is_verlet, stepping.dt, params.v_max, params.drag),
            self._noise,
            self.laws,
            self._work,
            self._scratch,
        )

    def _check(self, frames: Array, first_step: int, between_frames: int) -> None:
        if is_storable(self._state) and is_storable(frames):
            return
        params, dt = self.spec.params, self.spec.stepping.dt
        sound_frames = max(sum(map(is_storable, frames)) - 1, 0)
        self.sound_steps = first_step + sound_frames * between_frames - self._start_step
        for law, memory in zip(swarm_forces_of(params), self.laws.swarm_memories, strict=True):
            failure = failure_in(law, memory)
            if failure:
                t, mistake = failure
                # Later on, it may have failed only because a coarse step had scattered the swarm.
                kind = InputError if t == self._start_step * dt else DivergedError
                raise kind(f"{mistake} That was at t = {t:g}, for N = {params.N}.")
        step = max(self.worst_step, self.sound_steps)
        raise DivergedError(
            f"Positions, velocities or accelerations overflowed by t = "
            f"{(self._next_step - 1) * dt:g}. The step was dt = {dt:g}."
            + _doubt_about(params.acting_laws)
            + (doubt_about_start(params, step) if self.is_from_random_start else "")
        )

    def checkpoint(self) -> dict[str, Array]:
        saved = {"next_step": self._next_step, "state": self._state, "monitor": self.sums}
        saved["residual"] = self._scratch[integrators.LAST_RESIDUAL]
        if self.spec.params.noise:
            saved["noise"] = self._work.extras[NOISE:]
        return {name: np.array(values) for name, values in saved.items()}

    def resume(self, checkpoint: dict[str, Array]) -> None:
        self._next_step = int(checkpoint["next_step"])
        self._state[:], sums = checkpoint["state"], checkpoint["monitor"]
        # Earlier releases kept fewer.
        self.sums[: len(sums)], self.sums[len(sums) :] = sums, np.nan
        self._work.extras[NOISE:] = checkpoint.get("noise", 0)
        self._scratch[integrators.LAST_RESIDUAL] = checkpoint.get("residual", 0)

    @property
    def steps_per_call(self) -> int:
        n, stepping = self.spec.params.N, self.spec.stepping
        pairs_per_step = INTEGRATORS[stepping.integrator] * padded(n) ** 2 // 2
        within_memory = SAMPLES_PER_CALL // n * stepping.even_frames_from(self._next_step)[0]
        return max(1, min(PAIRS_PER_CALL // pairs_per_step, within_memory))


def _doubt_about(laws: Sequence[Law]) -> str:
    names = " and ".join(law.name for law in laws)
    negative = " a negative strength," if any(isinstance(law, SoundSource) for law in laws) else ""
    doubt = f" Check too that {names} cannot give{negative} NaN or infinity, or raise an error."
    return doubt if laws else ""
