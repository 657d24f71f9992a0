"""Making a kernel of a measured PSF: its camera offset, its empty margin and its centre."""

import numpy as np

from restore.arrays import Array
from restore.model import psf as psfs

_MAD_TO_SIGMA = 1.4826
_SMOOTHINGS = (1, 2, 4, 8)
"""In voxels. A wider one would see little but the error of the floor's level."""
_SIGNIFICANT, _CLEAR_PEAK = 3.5, 6
"""In standard deviations of the floor: what counts as light, and what as a bead."""
_BRIGHT = 100
"""Below this peak, in the same unit, the light at a hundredth of the peak is lost in the noise."""
_RECENTRE = "recentre it with --psf-recentre (psf_recentre=True)"


def prepared(psf: Array, *, raw: bool, recentre: bool) -> tuple[Array, list[str]]:
    """Return the kernel and a notice for each change. Only `recentre` moves the picture."""
    notices, changes = [], []
    in_corners = _is_in_corners(psf)
    if in_corners and recentre:
        psf, in_corners = np.fft.fftshift(psf), False
        notices.append("the PSF was moved from the corners to the centre")
    if not raw and (found := _without_offset(psf)):
        psf, level, noise = found
        changes.append(f"its camera offset of {level:.4g} and the noise around it were removed")
        if psf.max() < _BRIGHT * noise:
            notices.append(
                "the bead is dim, so the PSF lacks its faint parts: average many with `restore psf`"
            )

    shift = _centre_of_mass(psf) - np.array(psf.shape) // 2
    distance = ", ".join(f"{d:+.0f}" for d in np.rint(shift) + 0)
    distance = f"{distance} pixels along {', '.join('zyx'[-psf.ndim :])}"
    if in_corners:
        notices.append(f"the PSF seems to be stored in the corners, as for an FFT: {_RECENTRE}")
    elif recentre and np.rint(shift).any():
        psf = _centred_on(psf, np.rint(shift).astype(int))
        notices.append(f"the PSF was recentred: it was off by {distance}")
    elif (abs(shift) > np.clip(np.array(psf.shape) / 4, 1, 3)).any():
        notices.append(f"the PSF is off centre by {distance}, which shifts the result: {_RECENTRE}")
    if np.median(psf) - psf.min() > 10 * (psf.max() - np.median(psf)) and _is_dark_inside(psf):
        notices.append("the PSF is dark on a bright ground: invert it if it is a drawing")

    if not raw and (trimmed := _trimmed(psf)).shape != psf.shape:
        sizes = ["×".join(map(str, array.shape)) for array in (psf, trimmed)]
        changes.append(f"its empty margin was trimmed, from {sizes[0]} to {sizes[1]}")
        psf = trimmed
    if changes:
        notices.insert(0, f"PSF: {'; '.join(changes)} (--psf-raw keeps it as it is)")
    return psf, notices


def _spread(values: Array) -> float:
    return _MAD_TO_SIGMA * float(np.median(abs(values - np.median(values))))


def _rim(psf: Array) -> Array:
    """The outermost pixels of each plane, in order around it."""
    sides = psf[..., 0, :-1], psf[..., :-1, -1], psf[..., -1, :0:-1], psf[..., :0:-1, 0]
    return np.concatenate(sides, axis=-1)


def _outer_band(psf: Array) -> Array:
    """A mask of each plane's outer eighth. The rim alone may be a sensor's bright edge."""
    band = np.ones(psf.shape[-2:], bool)
    rows, columns = (max(1, n // 8) for n in psf.shape[-2:])
    band[rows:-rows, columns:-columns] = False
    return band


def _is_dark_inside(psf: Array) -> bool:
    return min(psf.shape[-2:]) > 4 and bool(np.median(_rim(psf)) >= np.median(psf))


def _without_offset(psf: Array) -> tuple[Array, float, float] | None:
    """Remove a floor that is flat but for noise, fills much of the focus, and lies under a peak.

    The rim of a truncated Gaussian slopes, and a box has no peak, so both stay as they are.
    """
    if min(psf.shape[-2:]) < 7:
        return None
    from scipy import ndimage, stats

    # Away from the focus a widefield cone fills the frame, and would pass for the floor.
    smooth = ndimage.gaussian_filter(psf, 1)
    focus = _focal_planes(smooth)
    band = psf[focus][..., _outer_band(psf)]
    level, spread = float(stats.trim_mean(band, 0.05, axis=None)), _spread(band)
    signal = psf - level
    # On a short rim, a slope and noise look alike.
    least_level = (1.5 if min(psf.shape[-2:]) > 12 else 4) * spread
    noise = _spread(np.diff(_rim(psf[focus]), 2)) / 6**0.5
    if noise and _is_symmetric(psf):
        return None
    is_flat = spread <= max(2 * noise, 0.02 * level) and level > least_level
    scatter = _spread(smooth[focus][..., _outer_band(psf)])
    darkest = np.quantile(smooth, 0.01)
    has_peak = smooth.max() - level > max(_CLEAR_PEAK * scatter, 2 * (level - darkest))
    is_floor = abs(signal[focus]) <= max(3 * spread, 0.01 * min(level, signal.max()))
    if not (is_flat and has_peak and is_floor.mean() > (1 / 3 if noise else 1 / 2)):
        return None
    return (_above_noise(signal, focus) if noise else signal).clip(min=0), level, spread


def _focal_planes(psf: Array) -> slice:
    """The quarter of a stack's planes that lie nearest its peak."""
    if psf.ndim == 2:
        return slice(None)
    peak, reach = int(psf.max(axis=(1, 2)).argmax()), len(psf) // 8
    return slice(max(0, peak - reach), peak + reach + 1)


def _is_symmetric(psf: Array) -> bool:
    """Whether each plane is its own half turn, to within rounding. No measurement is."""
    odd = psf[..., 1 - psf.shape[-2] % 2 :, 1 - psf.shape[-1] % 2 :]
    return any(np.allclose(a, a[..., ::-1, ::-1], 1e-4, 1e-9 * psf.max()) for a in (psf, odd))


def _above_noise(signal: Array, focus: slice) -> Array:
    """Keep each voxel at the finest smoothing at which it stands out, and zero the rest.

    Clipped at zero instead, the noise would add up to a new, heavy floor. Cut at one threshold, a
    cone would lose its faint and wide part, which holds much of the light.
    """
    from scipy import ndimage

    def spread_of(values: Array) -> float:
        return _spread(values[focus][..., _outer_band(signal)])

    white = fine_noise = spread_of(signal)
    kept, is_left, fine = np.zeros_like(signal), np.ones(signal.shape, bool), signal
    for width in _SMOOTHINGS:
        # Light that is kept already must not be smeared over its neighbours.
        total, share = (
            ndimage.gaussian_filter(np.where(is_left, a, 0.0), width) for a in (signal, 1)
        )
        # An uneven floor does not average out as white noise does.
        noise = max(spread_of(total), white * (4 * np.pi * width**2) ** (-signal.ndim / 4))
        # The smoother picture decides, so that no voxel is kept for its own noise.
        is_clear = is_left & (total > max(2 * fine_noise, _SIGNIFICANT * noise))
        kept[is_clear], is_left = fine[is_clear], is_left & ~is_clear
        fine, fine_noise = total / np.maximum(share, 1e-3), noise
    # A region that does not reach a bright spot is stray light, or the sensor's edge.
    regions, _ = ndimage.label(~is_left)
    smooth = ndimage.gaussian_filter(kept, 1)
    is_lobe = np.isin(regions, regions[~is_left & (smooth > 0.1 * smooth.max())])
    return np.where(is_lobe, kept, 0) if is_lobe.any() else signal


def _profiles(psf: Array) -> list[Array]:
    """The share of the light at each position, for each axis."""
    light = psf.clip(min=0)
    return [profile / light.sum() for profile in psfs.profiles(light)]


def _centre_of_mass(psf: Array) -> Array:
    return np.array([profile @ np.arange(len(profile)) for profile in _profiles(psf)])


def _is_in_corners(psf: Array) -> bool:
    """Whether the light gathers at index 0 when each axis is bent into a ring."""
    peak = psf - np.median(psf)
    if peak.max() <= 0 or max(psf.shape) < 4:
        return False
    profiles = [p for p in _profiles(peak - 0.1 * peak.max()) if len(p) > 3]
    means = [p @ np.exp(2j * np.pi * np.arange(len(p)) / len(p)) for p in profiles]
    return all(mean.real > 0.5 and abs(np.angle(mean)) < np.pi / 4 for mean in means)


def _centred_on(psf: Array, shift: Array) -> Array:
    """Pad one side, so that no light is lost or wrapped around."""
    return np.pad(psf, [(max(-2 * d, 0), max(2 * d, 0)) for d in shift])


def _trimmed(psf: Array) -> Array:
    """Cut the same from both sides of index ``n // 2``, which therefore stays the centre."""
    window = []
    for profile in _profiles(abs(psf)):
        centre = len(profile) // 2
        reach = abs(np.flatnonzero(profile) - centre).max()
        window.append(slice(centre - reach, centre + reach + 1))
    return psf[tuple(window)]
