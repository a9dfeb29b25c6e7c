"""Give channels the names that a job asks for: its own, or a cap's 10-20 equivalents."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import scipy

from eegdem.errors import InputError, listing, unknown
from eegdem.recordings.channels.labels import TEN_TWENTY, eeg_name, scalp_name, words
from eegdem.recordings.channels.montage import (
    bank_label,
    channel_names,
    is_banked,
    is_numbered,
    sites_in_brackets,
)
from eegdem.recordings.positions import standard_montage
from eegdem.recordings.settings import DataSettings

_FARTHEST_METRES = 0.035
_HEAD_RADIUS = 0.095
_BANK_SIZE = 32
_GEODESIC = ("GSN-HydroCel", "EGI_256")
_MOST_OTHER_SENSORS = 24  # that an amplifier numbers after the cap's electrodes
_NETS = {32: "32", 64: "64_1.0", 65: "65_1.0", 128: "128", 129: "129", 256: "256", 257: "257"}

# EGI's tables of 10-10 equivalents, in the order of TEN_TWENTY. Cz is the reference. On the nets
# of 32 and 64, the nearest electrodes are those of the table.
_MAKERS_TABLES = {
    128: (22, 9, 24, 124, 36, 104, 52, 92, 70, 83, 33, 122, 45, 108, 58, 96, 11, None, 62),
    256: (37, 18, 36, 224, 59, 183, 87, 153, 116, 150, 47, 2, 69, 202, 96, 170, 21, None, 101),
}


def aliases_of(labels: Sequence[str], settings: DataSettings) -> dict[str, str | None]:
    """Map labels to their new names. `rename` wins over `cap`, and None leaves a channel out."""
    renamed = {}
    wanted = {_folded(old): new for old, new in settings.rename.items()}
    for label, name in zip(labels, channel_names(labels, {}), strict=True):
        for spelling in (label, name):
            if spelling and _folded(spelling) in wanted:
                new = wanted[_folded(spelling)]
                renamed[label] = new and (scalp_name(new) or new)
                break
    mapped = _cap_aliases(labels, settings) if settings.cap else {}
    return {old: new for old, new in mapped.items() if new not in renamed.values()} | renamed


def likely_cap(labels: Sequence[str]) -> str | None:
    """MNE's name of the usual cap with such labels."""
    if is_banked(labels):
        banks = [bank[0] for label in labels if (bank := bank_label(label))]
        fits = (
            len(banks) in (16, 32, 64, 128, 160, 256)
            and len(set(banks)) < len(banks) / _BANK_SIZE + 1
        )
        return f"biosemi{len(banks)}" if fits else None
    count = sum(_key(label).isdecimal() or scalp_name(label) == "Cz" for label in labels)
    return f"GSN-HydroCel-{net}" if (net := _NETS.get(count) or _NETS.get(count - 1)) else None


def _cap_aliases(labels: Sequence[str], settings: DataSettings) -> dict[str, str]:
    cap = _known_cap(settings)
    electrodes, banked = _montage(cap).ch_names, is_banked(labels)
    # A cohort may mix a cap's recordings with ones that need no mapping.
    named = sites_in_brackets(labels).values() or ([] if banked else map(scalp_name, labels))
    if sum(name in TEN_TWENTY for name in named) > len(TEN_TWENTY) / 2:
        return {}
    is_small_biosemi = cap.startswith("biosemi") and not is_banked(electrodes)
    sites = (
        {name: eeg_name(name) or name for name in electrodes} if is_small_biosemi else _sites(cap)
    )
    by_key = {_key(name): name for name in electrodes}
    if is_small_biosemi and banked:  # these list their 10-10 sites in the order of the banks
        by_key = {
            f"{'AB'[i // _BANK_SIZE]}{i % _BANK_SIZE + 1}": n for i, n in enumerate(electrodes)
        }
    elif not banked and cap.startswith(("biosemi", *_GEODESIC)):  # channels in electrodes' order
        by_key |= {str(number): name for number, name in enumerate(electrodes, 1)}
    if cap.startswith(_GEODESIC):  # the reference follows the last electrode
        by_key[str(len(electrodes) // 2 * 2 + 1)] = sites["Cz"] = "Cz"
    keys = _counted_from_one({label: _key(label) for label in labels})
    matched = {label: by_key[key] for label, key in keys.items() if key in by_key}
    spare = [label for label in labels if banked and bank_label(label) and label not in matched]
    # A larger net has all the labels of a smaller one, in other places.
    higher = [key for key in keys.values() if key.isdecimal() and int(key) > len(electrodes) + 1]
    is_larger = len(higher) > _MOST_OTHER_SENSORS or any(
        is_numbered(label) and keys[label] in higher for label in labels
    )
    if len(matched) < len(electrodes) / 2 or spare or is_larger:
        raise InputError(
            f"its labels ({listing(labels, 4)}) are not those of the cap {cap} "
            f"({listing(electrodes, 4)}).",
            f"Correct {settings.section}.cap.",
        )
    present = set() if banked else {scalp_name(label) for label in labels}
    mapped = {sites[name]: label for label, name in matched.items() if name in sites}
    return {label: site for site, label in mapped.items() if site not in present}


def _counted_from_one(keys: dict[str, str]) -> dict[str, str]:
    if not {"0", "1"} <= set(keys.values()):
        return keys
    return {label: str(int(key) + 1) if key.isdecimal() else key for label, key in keys.items()}


def _sites(cap: str) -> dict[str, str]:
    """Each 10-20 site's electrode: the one in the maker's table, or else the nearest."""
    electrodes = {site: name for name, site in _nearest_sites(cap).items()}
    if cap.startswith(_GEODESIC) and (
        table := _MAKERS_TABLES.get(len(_montage(cap).ch_names) // 2 * 2)
    ):
        electrodes |= {site: f"E{n}" for site, n in zip(TEN_TWENTY, table, strict=True) if n}
    return {name: site for site, name in electrodes.items()}


def _known_cap(settings: DataSettings) -> str:
    import mne

    caps = {name.casefold(): name for name in mne.channels.get_builtin_montages()}
    if (cap := str(settings.cap)).casefold() not in caps:
        raise InputError(f"{settings.section}.cap: {unknown('cap', cap, caps.values())}")
    return caps[cap.casefold()]


@cache
def _montage(cap: str) -> Any:
    import mne

    return mne.channels.make_standard_montage(cap)


@cache
def _nearest_sites(cap: str) -> dict[str, str]:
    """Give each 10-20 site an electrode of its own, so that the distances are least."""
    native = np.array(list(_montage(cap).get_positions()["ch_pos"].values()))
    radii = np.linalg.norm(native, axis=1)
    if np.ptp(radii) < 0.02 * radii.mean():  # an ideal sphere is compared with an ideal sphere
        electrodes, standard = _on_sphere(_montage(cap)), _on_sphere(_montage("biosemi64"))
    else:
        electrodes, standard = _on_head(_montage(cap)), _on_head(standard_montage())
    places = {scalp_name(name): at for name, at in standard.items()}
    # The template's head is lopsided, and a map must treat both sides alike.
    targets = np.array([(places[s] + places[_opposite(s)] * [-1, 1, 1]) / 2 for s in TEN_TWENTY])
    distances = scipy.spatial.distance.cdist(targets, list(electrodes.values()))
    return {
        list(electrodes)[electrode]: TEN_TWENTY[site]
        for site, electrode in zip(*scipy.optimize.linear_sum_assignment(distances**2), strict=True)
        if distances[site, electrode] <= _FARTHEST_METRES
    }


def _on_sphere(montage: Any) -> dict[str, np.ndarray]:
    places = montage.get_positions()["ch_pos"]
    return {name: _HEAD_RADIUS * at / np.linalg.norm(at) for name, at in places.items()}


def _on_head(montage: Any) -> dict[str, np.ndarray]:
    import mne

    with mne.use_log_level("error"):
        return mne.channels.transform_to_head(montage).get_positions()["ch_pos"]


def _opposite(site: str) -> str:
    if site.endswith("z"):
        return site
    number = int(site[-1])
    return f"{site[:-1]}{number + 1 if number % 2 else number - 1}"


def _key(label: str) -> str:
    """Make "E7", "EEG 007" and "Ch7" equal, and "B07" and "1-B7"."""
    bank = bank_label(label)
    text = bank or scalp_name(label) or "".join(word for word in words(label) if word != "REF")
    number = re.fullmatch(r"(?:E|EL|ELEC|ELECTRODE|CH|CHAN|CHANNEL)?0*(\d+)", text)
    return number[1] if number else text


def _folded(label: str) -> str:
    return " ".join(label.casefold().split())
