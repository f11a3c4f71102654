"""The standard caps, all laid on one ideal head so that their electrodes can be compared.

The head is a sphere about the origin: x to the right, y to the nose, Cz at the top, and Fpz, T7,
Oz and T8 on the equator.
"""

from functools import cache

import numpy as np

RADIUS = 0.095

# The sensors of the 128-channel HydroCel net that stand for 10-10 sites, after Luu and Ferree.
_LEFT_AND_RIGHT = {
    "Fp": {1: (22, 9)},
    "AF": {3: (23, 3), 7: (26, 2)},
    "F": {1: (19, 4), 3: (24, 124), 5: (27, 123), 7: (33, 122), 9: (32, 1)},
    "FC": {1: (13, 112), 3: (29, 111), 5: (28, 117)},
    "FT": {7: (34, 116), 9: (38, 121)},
    "C": {1: (30, 105), 3: (36, 104), 5: (41, 103)},
    "T": {7: (45, 108), 9: (44, 114)},
    "CP": {1: (37, 87), 3: (42, 93), 5: (47, 98)},
    "TP": {7: (46, 102), 9: (57, 100)},
    "P": {1: (60, 85), 3: (52, 92), 5: (51, 97), 7: (58, 96), 9: (64, 95)},
    "PO": {3: (67, 77), 7: (65, 90)},
    "O": {1: (70, 83)},
}
_MIDLINE = {"Fp": 15, "AF": 16, "F": 11, "FC": 6, "CP": 55, "P": 62, "PO": 72, "O": 75}
HYDROCEL_SITES = {f"E{sensor}": f"{row}z" for row, sensor in _MIDLINE.items()} | {
    f"E{sensor}": f"{row}{number + side}"
    for row, pairs in _LEFT_AND_RIGHT.items()
    for number, pair in pairs.items()
    for side, sensor in enumerate(pair)
}


def unit(points: np.ndarray) -> np.ndarray:
    """The directions of points from the origin."""
    return points / np.linalg.norm(points, axis=-1, keepdims=True)


def directions(points: np.ndarray) -> np.ndarray:
    """The directions of measured points from the centre of the sphere that fits them best."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    solution, _, rank, _ = np.linalg.lstsq(design, (points**2).sum(1), rcond=1e-6)
    return unit(points - solution[:3] if rank == 4 and len(points) >= 8 else points)


def _montage(name: str) -> tuple[list[str], np.ndarray]:
    from mne.channels import make_standard_montage

    places = make_standard_montage(name).get_positions()["ch_pos"]
    return list(places), np.array(list(places.values()))


def _ten_five() -> dict[str, np.ndarray]:
    names, points = _montage("spherical_1005")
    # MNE's sphere has the nasion on its equator, which puts Fpz at 72 degrees from the top.
    polar = np.arccos(unit(points)[:, 2].clip(-1, 1)) * 90 / 72
    around = np.arctan2(points[:, 1], points[:, 0])
    across = np.sin(polar)
    ideal = np.column_stack([across * np.cos(around), across * np.sin(around), np.cos(polar)])
    places = dict(zip(names, ideal.round(9), strict=True))
    for side, x in (("1", -1), ("2", 1)):
        places[f"A{side}"] = unit(np.array([x, -0.05, -0.65]))
        places[f"M{side}"] = unit(np.array([x, -0.45, -0.65]))
    return places


def _hydrocel(name: str) -> dict[str, np.ndarray]:
    names, points = _montage(name)
    points = directions(points)
    up = unit(points[names.index("Cz")] * [0, 1, 1])
    points = points @ np.array([[1, 0, 0], [0, up[2], -up[1]], up]).T
    if name == "GSN-HydroCel-129":
        sites = HYDROCEL_SITES | {"Cz": "Cz"}
        known = points[[names.index(sensor) for sensor in sites]]
        goal = np.array([template("10-05")[site] for site in sites.values()])
        affine = np.linalg.lstsq(np.column_stack([known, np.ones(len(known))]), goal)[0]
        points = unit(points @ affine[:3] + affine[3])
    return dict(zip(names, points, strict=True))


def misfit(measured: np.ndarray, ideal: np.ndarray) -> float:
    """The median arc in degrees between two sets of places, once one is turned onto the other."""
    measured = directions(measured)
    if len(measured) >= 8:  # fewer could be turned onto nearly anything
        left, _, right = np.linalg.svd(measured.T @ ideal)
        measured = measured @ left @ right
    return float(np.degrees(np.median(np.arccos((measured * ideal).sum(1).clip(-1, 1)))))


@cache
def template(cap: str) -> dict[str, np.ndarray]:
    """The direction of each electrode of '10-05', or of a HydroCel or BioSemi cap of MNE's."""
    if cap == "10-05":
        return _ten_five()
    if "HydroCel" in cap:
        return _hydrocel(cap)
    names, points = _montage(cap)
    return dict(zip(names, unit(points), strict=True))
