#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The RMS error of angles on four sensors, beside the Cramér-Rao bound and root-MUSIC."""

import argparse
from typing import NamedTuple

import numpy as np
from arrays import LENGTH, draw_frequencies, line
from gnuradio import usf
from tqdm import tqdm

SENSORS = 4
FRONT = line(SENSORS)
LEAST_APART = 10  # degrees


class Scene(NamedTuple):
    """Sources within ±50°. With `echo` they share one frequency."""

    volts: tuple[float, ...]
    noise: float = 0.02
    echo: bool = False


SCENES = {
    "One 1.5 V source, which does not clip": Scene((1.5,)),
    "One 8 V source": Scene((8,)),
    "Two 4 V sources": Scene((4, 4)),
    "Two 4 V sources, 0.06 V of noise": Scene((4, 4), 0.06),
    "7.5 V and 0.5 V": Scene((7.5, 0.5)),
    "Three 2.5 V sources": Scene((2.5, 2.5, 2.5)),
    "4 V and its echo of 2.4 V": Scene((4, 2.4), echo=True),
}


def root_music(samples: np.ndarray, count: int, coherent: bool = False) -> np.ndarray:
    """Ascending degrees of `count` sources, from (sensors, N) samples at half-wave spacing.

    `coherent` sources need the covariance averaged forwards and backwards over two subarrays.
    """
    covariance = samples @ samples.conj().T
    if coherent:
        covariance = covariance[1:, 1:] + covariance[:-1, :-1]
        covariance = covariance + covariance[::-1, ::-1].conj()
    size = len(covariance)
    noise = np.linalg.eigh(covariance)[1][:, : size - count]
    projector = noise @ noise.conj().T
    roots = np.roots([np.trace(projector, offset) for offset in range(size - 1, -size, -1)])
    inside = roots[np.argsort(np.abs(roots))][: size - 1]
    return np.sort(np.degrees(np.arcsin(np.angle(inside[-count:]) / np.pi)))


def joint_bound(front_end: usf.FrontEnd, waves: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Degrees, for waves of complex amplitudes `waves` on one frequency, none of them known."""
    roots = np.sqrt(np.bincount(front_end.channel_taps, LENGTH / front_end.channel_variances))
    steering, turned = (front_end.steering(0, angles + step) * roots for step in (0, 1e-5))
    slopes = np.vstack([(turned - steering) / 1e-5 * waves[:, None], steering, 1j * steering])
    return np.sqrt(np.diag(np.linalg.inv((slopes.conj() @ slopes.T).real))[: len(angles)])


def frame_errors(scene: Scene, rng: np.random.Generator) -> np.ndarray | None:
    """Degrees for each source: its bound, and the errors of gr-usf and of MUSIC on the unfolded
    and on clipped samples. None if the frame is not `ok` with every source."""
    count, front_end = len(scene.volts), FRONT.replace(noise=scene.noise)
    while np.diff(angles := np.sort(rng.uniform(-50, 50, count))).min(initial=90) < LEAST_APART:
        pass
    tones = np.resize(draw_frequencies(rng, 1 if scene.echo else count), count)
    volts, phases = rng.permutation(scene.volts), rng.uniform(-np.pi, np.pi, count)
    folded, clipped = (
        usf.simulate(front_end, tones, volts, phases, LENGTH, angles=angles, clip=clip, seed=rng)
        for clip in (False, True)
    )
    found = usf.estimate(folded, FRONT)
    if not found.ok or len(found.angles) != count:
        return None
    if scene.echo:
        bound = joint_bound(front_end, volts * np.exp(1j * phases), angles)
    else:
        bound = usf.angle_bound(front_end, volts, LENGTH, tones, angles)
    # MUSIC has no use for the delayed tap. Of each clipped pair it gets the wider channel.
    undelayed = [np.delete(taps, 1, axis=0) for taps in (found.unfolded, clipped[1::2])]
    music = [root_music(samples, count, scene.echo) for samples in undelayed]
    return np.array([bound, *(np.array([np.sort(found.angles), *music]) - angles)])


def rms_errors(scene: Scene, frames: int, seed: int = 0) -> tuple[float, np.ndarray]:
    """The share of frames that count, and the RMS of each of `frame_errors` over them."""
    rng = np.random.default_rng(seed)
    errors = [each for _ in range(frames) if (each := frame_errors(scene, rng)) is not None]
    return len(errors) / frames, np.sqrt(np.mean(np.square(errors), axis=(0, 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=1000)
    frames = parser.parse_args().frames
    print("| Scene | `ok` | Bound | gr-usf | MUSIC, unfolded | MUSIC, clipped |")
    print("|---|---|---|---|---|---|")
    for name, scene in tqdm(SCENES.items(), leave=False, disable=None):
        share, errors = rms_errors(scene, frames)
        cells = " | ".join(f"{rms:#.2g}".rstrip(".") + "°" for rms in errors)
        tqdm.write(f"| {name} | {share:.1%} | {cells} |")


if __name__ == "__main__":
    main()
