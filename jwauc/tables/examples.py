"""Small simulated studies to try things on."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from jwauc.errors import InputError, listing, quote


def _grid(**levels: Iterable[str | int]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return index.to_frame(index=False)


def _effect(rng: np.random.Generator, frame: pd.DataFrame, *columns: str) -> np.ndarray:
    """A standard normal draw for each combination of the columns."""
    codes = frame.groupby(list(columns)).ngroup().to_numpy()
    return rng.normal(size=codes.max() + 1)[codes]


def _readers(rng: np.random.Generator) -> pd.DataFrame:
    readers = [f"R{number}" for number in range(1, 6)]
    frame = _grid(modality=["CT", "MRI"], reader=readers, subject=range(1, 121))
    frame["truth"] = (frame.subject <= 50).astype(int)
    skill = 1.2 + 0.75 * (frame.modality == "MRI") + 0.2 * _effect(rng, frame, "reader")
    skill += 0.17 * _effect(rng, frame, "reader", "modality")
    case = 0.55 * _effect(rng, frame, "subject") + 0.35 * _effect(rng, frame, "subject", "modality")
    latent = frame.truth * skill + case + 0.75 * rng.normal(size=len(frame))
    return frame.assign(rating=np.digitize(latent, [-0.3, 0.5, 1.1, 1.8]) + 1)


def _algorithm(rng: np.random.Generator) -> pd.DataFrame:
    frame = _grid(reader=["AI", *(f"R{number}" for number in range(1, 7))], subject=range(1, 241))
    frame["site"] = np.where(frame.subject % 2, "North", "South")
    frame["truth"] = (frame.subject <= 90).astype(int)
    human = frame.reader != "AI"
    skill = np.where(human, 1.5 + 0.2 * _effect(rng, frame, "reader"), 1.9)
    latent = frame.truth * skill + 0.65 * _effect(rng, frame, "subject")
    latent += 0.75 * rng.normal(size=len(frame))
    rating = np.digitize(latent + 0.25 * _effect(rng, frame, "reader"), [-0.2, 0.8, 1.4, 2.0]) + 1
    return frame.assign(score=np.where(human, rating, (1 / (1 + np.exp(2 - 2 * latent))).round(3)))


def _markers(rng: np.random.Generator) -> pd.DataFrame:
    shifts = {"A": 1.5, "B": 1.1, "C": 0.7}
    frame = _grid(marker=list(shifts), subject=range(1, 201))
    frame["truth"] = (frame.subject <= 80).astype(int)
    noise = 0.6 * _effect(rng, frame, "subject") + 0.8 * rng.normal(size=len(frame))
    return frame.assign(score=np.exp(frame.truth * frame.marker.map(shifts) + noise).round(3))


def _clustered(rng: np.random.Generator) -> pd.DataFrame:
    frame = _grid(marker=["CT", "MRI"], subject=range(1, 81), unit=range(1, 7))
    frame = frame[frame.unit <= rng.integers(1, 7, 81)[frame.subject]].reset_index(drop=True)
    risk = _effect(rng, frame, "subject") + 0.5 * _effect(rng, frame, "subject", "unit")
    frame["truth"] = (risk > 0.2).astype(int)
    noise = 0.4 * _effect(rng, frame, "subject") + 0.7 * _effect(rng, frame, "subject", "marker")
    noise += 0.6 * rng.normal(size=len(frame))
    shift = 1.1 + 0.4 * (frame.marker == "MRI")
    return frame.assign(score=(frame.truth * shift + noise).round(3))


def _longitudinal(rng: np.random.Generator) -> pd.DataFrame:
    frame = _grid(marker=["A", "B"], subject=range(1, 121), time=range(4))
    frame["truth"] = (frame.subject <= 60).astype(int)
    shift = 0.7 + frame.time * np.where(frame.marker == "A", 0.35, 0.1)
    noise = 0.5 * _effect(rng, frame, "subject") + 0.5 * _effect(rng, frame, "subject", "marker")
    noise += 0.7 * rng.normal(size=len(frame))
    attended = (_effect(rng, frame, "subject", "time") < 1.2) | (frame.time == 0)
    frame["score"] = np.exp(frame.truth * shift + noise).round(3)
    return frame[attended].reset_index(drop=True)


def _censored(rng: np.random.Generator) -> pd.DataFrame:
    early, late = rng.normal(size=(2, 500))
    ends = [
        rng.uniform(2, 14, 500),
        np.minimum(
            40 * rng.weibull(0.7, 500) * np.exp(-2 * early),
            11 * rng.weibull(3, 500) * np.exp(-0.6 * late),
        ),
        rng.exponential(40, 500),
    ]
    shared = {"follow_up": np.min(ends, axis=0).round(2), "event": np.argmin(ends, axis=0)}
    frame = _grid(marker=["A", "B"], subject=range(1, 501))
    frame = frame.assign(**{name: np.tile(values, 2) for name, values in shared.items()})
    risk = np.concatenate([early + 0.2 * late, 0.5 * early + 0.8 * late])
    return frame.assign(score=np.exp(risk + 0.6 * rng.normal(size=1000)).round(3))


def _free_response(rng: np.random.Generator) -> pd.DataFrame:
    readers = [f"R{number}" for number in range(1, 6)]
    frame = _grid(
        modality=["CT", "MRI"], reader=readers, subject=range(1, 151), lesion=range(-5, 4)
    )
    lesions = np.where(np.arange(151) <= 70, rng.choice([1, 1, 2, 3], 151), 0)
    frame = frame[frame.lesion <= lesions[frame.subject]].reset_index(drop=True)
    frame["truth"] = (frame.lesion > 0).astype(int)
    skill = 2.0 + 0.5 * (frame.modality == "MRI") + 0.15 * _effect(rng, frame, "reader", "modality")
    latent = 0.3 * _effect(rng, frame, "subject") + 0.6 * _effect(rng, frame, "subject", "lesion")
    latent += frame.truth * skill + 0.7 * rng.normal(size=len(frame))
    marked = latent > 0.6 + 0.1 * _effect(rng, frame, "reader")
    frame["score"] = (50 + 10 * latent).round().where(marked)
    reads = frame.groupby(["modality", "reader", "subject"])
    empty = reads.score.transform("count") + reads.truth.transform("max") == 0
    listed = marked | (frame.truth == 1) | (empty & (frame.lesion == 0))
    frame = frame[listed].reset_index(drop=True)
    return frame.assign(lesion=frame.lesion.clip(lower=0))


def _covariate(rng: np.random.Generator) -> pd.DataFrame:
    frame = _grid(marker=["A", "B"], subject=range(1, 601))
    ages = rng.integers(40, 80, 600)
    diseased = rng.random(600) < 1 / (1 + np.exp((68 - ages) / 11))
    frame = frame.assign(age=np.tile(ages, 2), truth=np.tile(diseased, 2).astype(int))
    # Marker A rises with age whatever the truth, which flatters it when ages are pooled.
    level = np.where(
        frame.marker == "A", 0.7 * frame.truth + (frame.age - 60) / 10, 1.1 * frame.truth
    )
    noise = 0.6 * _effect(rng, frame, "subject") + 0.8 * rng.normal(size=len(frame))
    return frame.assign(score=np.exp(level + noise).round(3))


_KINDS = {
    "readers": _readers,
    "markers": _markers,
    "clustered": _clustered,
    "longitudinal": _longitudinal,
    "algorithm": _algorithm,
    "censored": _censored,
    "free-response": _free_response,
    "covariate": _covariate,
}


def example(kind: str = "readers", *, seed: int = 0) -> pd.DataFrame:
    """A simulated study, as a long table.

    Parameters
    ----------
    kind : {"readers", "markers", "clustered", "longitudinal", "algorithm", "censored", \
"free-response", "covariate"}
        Five readers rating CT and MRI; three biomarkers; up to six lesions a patient, diseased or
        not; two biomarkers at four visits, some missed; an algorithm beside six readers; two
        biomarkers with years of follow-up; five readers marking lesions; or two biomarkers, one
        of which rises with age.
    seed : int

    Examples
    --------
    >>> list(example("readers").columns)
    ['modality', 'reader', 'subject', 'truth', 'rating']
    """
    if kind not in _KINDS:
        raise InputError(f"There is no example {quote(kind)}. Choose from {listing(list(_KINDS))}.")
    return _KINDS[kind](np.random.default_rng(seed))
