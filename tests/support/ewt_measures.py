"""The headline measure of Bhattacharyya et al. (2023), on the paper's own filter bank."""

from scipy import fft

from mne_ocular._signal.ewt import delta_ratio, filter_bank, rhythm_energies

TABLE_II = {"S001R01": 94.457, "S001R04": 89.442, "S001R08": 90.973, "S002R03": 86.078}


def largest_delta_change(raw, cleaned):
    """Eq. 23 on the channel where it is largest, in percentage points."""
    bank = filter_bank(raw.n_times, raw.info["sfreq"])
    before, after = (delta_ratio(rhythm_energies(one.get_data(), bank)) for one in (raw, cleaned))
    return 100 * (before - after).max()


def rhythm(data, response):
    """One band of the data, taken to be periodic as in the paper."""
    return fft.irfft(fft.rfft(data) * response, data.shape[-1])
