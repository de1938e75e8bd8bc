import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import butter, lfilter
from scipy.special import expit

from emcflow.physics import fidelity, hemp
from emcflow.physics import waveforms as records
from emcflow.physics.pulses import NoPulseError, Pulse

NS = 1e-9
TIME_S = np.arange(-500, 4500) * 0.1 * NS


def shape(time_s, alpha=0.68, beta=0.0325):
    after = np.maximum(time_s / NS, 0)
    return np.exp(-beta * after) - np.exp(-alpha * after)


def exact(function):
    """Peak, rise and width of a continuous pulse, by root finding."""
    top = minimize_scalar(lambda t: -function(t * NS), bounds=(0, 20), method="bounded")

    def when(level, first, last):
        return brentq(lambda t: function(t * NS) + level * top.fun, first, last) * NS

    rise = when(0.9, -40, top.x) - when(0.1, -40, top.x)
    return -top.fun, rise, when(0.5, top.x, 400) - when(0.5, -40, top.x)


PEAK, RISE_S, WIDTH_S = exact(shape)


def digitised(signal, seed, noise, *, narrow_band=False):
    """As an 8-bit oscilloscope has it: noise, an offset of 7 % and steps of 0.6 %."""
    hiss = np.random.default_rng(seed).normal(size=signal.size)
    if narrow_band:
        hiss = lfilter(*butter(2, 0.2), hiss)
    size = np.abs(signal).max()
    step = 1.6 * size / 256
    return np.round((signal + size * (0.07 + noise * hiss / hiss.std())) / step) * step


@pytest.mark.parametrize(
    "function",
    [
        shape,
        lambda t: shape(t, 1.2, 0.09),
        lambda t: shape(t, 0.25, 0.012),
        lambda t: expit(t / NS / 0.5) * np.exp(-0.03 * t / NS),
        lambda t: np.exp(-(((t / NS - 10) / 6) ** 2)),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_clean_records_of_any_shape_give_their_exact_measures(function, sign):
    peak, rise_s, width_s = exact(function)
    pulse = Pulse.of(TIME_S, sign * 5000 * function(TIME_S) + 300)
    assert pulse.polarity == sign
    assert pulse.peak == pytest.approx(5000 * peak, rel=3e-4)
    assert pulse.rise_time_s == pytest.approx(rise_s, abs=0.01 * NS)
    assert pulse.width_s == pytest.approx(width_s, abs=0.02 * NS)
    assert pulse.edge_dip == 0
    assert pulse.pre_pulse < 0.005


@pytest.mark.parametrize(("noise", "narrow_band"), [(0.003, False), (0.01, False), (0.005, True)])
def test_noise_scatters_the_measures_but_does_not_bias_them(noise, narrow_band):
    pulses = [
        Pulse.of(
            TIME_S, digitised(-shape(TIME_S - seed * 2e-12), seed, noise, narrow_band=narrow_band)
        )
        for seed in range(50)
    ]
    peaks, rises, widths = np.array([(p.peak, p.rise_time_s, p.width_s) for p in pulses]).T
    assert peaks.mean() == pytest.approx(PEAK, rel=0.002)
    assert rises.mean() == pytest.approx(RISE_S, abs=0.03 * NS)
    assert widths.mean() == pytest.approx(WIDTH_S, abs=0.1 * NS)
    assert rises.std() < 0.05 * NS
    assert widths.std() < 0.2 * NS
    assert 0.7 < np.mean([p.rise_time_scatter_s for p in pulses]) / rises.std() < 1.5
    assert all(p.edge_dip < p.edge_dip_from_noise for p in pulses)
    assert max(p.pre_pulse for p in pulses) < 0.02
    assert max(p.reflection for p in pulses) < 0.025


@pytest.mark.parametrize("length_s", [150 * NS, 450 * NS, 4000 * NS])
def test_a_derivative_with_offset_and_noise_integrates_to_the_pulse(length_s):
    time_s = np.arange(-length_s / 3, length_s, 0.1 * NS)
    derivative = (shape(time_s + 0.05 * NS) - shape(time_s - 0.05 * NS)) / (0.1 * NS)
    found = []
    for seed in range(20):
        recorded = digitised(-derivative, seed, 0.005)
        span = records.derivative_span(time_s, recorded)
        pulse = Pulse.of(*records.integrate(time_s, recorded, span))
        found.append((pulse.peak / PEAK, pulse.rise_time_s / NS, pulse.width_s / NS))
    assert (
        np.abs(np.mean(found, axis=0) - [1, RISE_S / NS, WIDTH_S / NS]) < [0.005, 0.02, 0.3]
    ).all()
    assert (np.std(found, axis=0) < [0.01, 0.025, 0.6]).all()


def test_the_pulse_is_found_in_a_derivative_record_of_a_million_samples():
    time_s = np.arange(-500_000, 500_000) * 0.1 * NS
    span = records.derivative_span(time_s, digitised(np.gradient(shape(time_s)), 0, 0.01))
    assert span.last_s - span.first_s == pytest.approx(WIDTH_S, rel=0.2)


def test_sensor_factors_follow_from_the_constants():
    assert records.d_dot_factor(1e-3, 100) == pytest.approx(1 / (100 * 1e-3 * 8.854188e-12), 1e-5)
    assert records.b_dot_factor(1e-4) == pytest.approx(1 / (1e-4 * 4e-7 * np.pi), 1e-5)


@pytest.mark.parametrize("echo", [0.15, -0.15, 0.06, -0.06])
@pytest.mark.parametrize("delay_ns", [10, 25, 90])
def test_an_echo_of_either_sign_is_measured_at_its_size(echo, delay_ns):
    signal = shape(TIME_S) + echo * shape(TIME_S - delay_ns * NS)
    assert Pulse.of(TIME_S, digitised(signal, 1, 0.003)).reflection == pytest.approx(
        abs(echo), abs=0.015
    )


@pytest.mark.parametrize("echo", [0.15, -0.15])
def test_an_echo_on_the_heels_of_the_peak_is_understated_but_still_seen(echo):
    signal = shape(TIME_S) + echo * shape(TIME_S - 7 * NS)
    assert 0.12 < Pulse.of(TIME_S, digitised(signal, 1, 0.003)).reflection < 0.16


def test_a_slow_swing_below_zero_is_a_reflection():
    swing = -0.12 * PEAK * np.exp(-(((TIME_S / NS - 250) / 40) ** 2))
    assert Pulse.of(TIME_S, shape(TIME_S) + swing).reflection == pytest.approx(0.12, abs=0.002)


@pytest.mark.parametrize(
    "before",
    [
        np.exp(-(((TIME_S / NS + 10) / 2) ** 2)),
        -np.exp(-(((TIME_S / NS + 1.5) / 0.7) ** 2)),
        np.clip(1 + TIME_S / (20 * NS), 0, 1) * np.exp(-np.maximum(TIME_S, 0) / NS),
    ],
    ids=["bump", "dip at the foot", "ramp"],
)
def test_a_pre_pulse_is_measured_and_kept_out_of_the_offset(before):
    pulse = Pulse.of(TIME_S, digitised(shape(TIME_S) + 0.08 * PEAK * before, 2, 0.002))
    assert pulse.pre_pulse == pytest.approx(0.08, abs=0.01)
    assert pulse.peak == pytest.approx(PEAK, rel=0.004)


def test_a_notch_in_the_edge_stands_out_from_noise():
    notch = 0.2 * PEAK * np.exp(-(((TIME_S / NS - 1.6) / 0.25) ** 2))
    pulse = Pulse.of(TIME_S, digitised(shape(TIME_S) - notch, 3, 0.003))
    assert pulse.edge_dip > 3 * pulse.edge_dip_from_noise


@pytest.mark.parametrize("noise", [0, 0.002, 0.01])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("every", [1, 2])
def test_clipping_is_told_from_a_rounded_top(noise, sign, every):
    for seed in range(20):
        recorded = digitised(shape(TIME_S - seed * 7e-12), seed, noise)[::every]
        assert not records.is_clipped(sign * recorded)
        ceiling = recorded[recorded < (0.07 + 0.94) * PEAK].max()
        assert records.is_clipped(sign * np.minimum(recorded, ceiling))


def test_a_record_that_starts_at_the_foot_has_measures_but_no_pre_pulse():
    pulse = Pulse.of(TIME_S[500:], shape(TIME_S[500:]))
    assert pulse.width_s == pytest.approx(WIDTH_S, abs=0.02 * NS)
    assert np.isnan(pulse.pre_pulse)


def test_a_record_that_ends_before_half_the_peak_has_no_width():
    assert np.isnan(Pulse.of(TIME_S[:650], shape(TIME_S[:650])).width_s)


@pytest.mark.parametrize("seed", range(10))
def test_noise_alone_is_no_pulse(seed):
    with pytest.raises(NoPulseError):
        Pulse.of(TIME_S, np.random.default_rng(seed).normal(size=TIME_S.size))


@pytest.mark.parametrize("interval_ns", [0.025, 0.1])
def test_the_spectrum_is_the_closed_form_of_the_pulse(interval_ns):
    time_s = np.arange(-300, 3000, interval_ns) * NS
    spectrum = hemp.pulse_spectrum(Pulse.of(time_s, shape(time_s)))
    assert spectrum.frequency_hz[[0, 1, -1]] == pytest.approx([0.5e6, 1e6, 300e6])
    omega = 2 * np.pi * (spectrum.frequency_hz[:, None] + 0.5e6 * np.arange(-2, 3))
    closed = np.abs(1 / (0.0325e9 + 1j * omega) - 1 / (0.68e9 + 1j * omega)).mean(axis=1)
    assert spectrum.measured == pytest.approx(closed, rel=0.005)


def test_the_spectrum_keeps_faint_ringing_that_outlasts_the_pulse():
    ringing = 0.02 * np.sin(2 * np.pi * 200e6 * TIME_S) * (TIME_S > 250 * NS)
    spectrum = hemp.pulse_spectrum(Pulse.of(TIME_S, digitised(shape(TIME_S) + ringing, 0, 0.003)))
    assert (spectrum.measured / spectrum.ideal)[399] > 3


def test_a_double_exponential_has_the_rise_and_width_asked_for():
    found = exact(lambda time_s: hemp.double_exponential(time_s, 2 * NS, 25 * NS))
    assert found == pytest.approx((1, 2 * NS, 25 * NS), rel=1e-5)


def test_the_window_runs_between_the_five_percent_points_and_past_the_echo():
    start, end = (
        brentq(lambda t: shape(t * NS) - 0.05 * PEAK, *ends) * NS for ends in ((0, 3), (5, 400))
    )
    pulse = Pulse.of(TIME_S, shape(TIME_S))
    assert fidelity.window(pulse).start_s == pytest.approx(start, abs=0.01 * NS)
    pair = fidelity.compare(pulse, pulse, absorber_distance_m=1.5)
    assert pair.time_s[-1] == pytest.approx(end - start + 10.007 * NS, abs=0.2 * NS)


def test_an_oscillating_transient_correlates_whatever_its_delay_scale_and_sample_rate():
    def ring(time_s):
        return np.sin(2 * np.pi * 80e6 * time_s) * shape(time_s, 0.3, 0.03)

    later_s = np.arange(-100, 2000) * 0.25 * NS
    pair = fidelity.compare(
        Pulse.of(TIME_S, digitised(ring(TIME_S), 0, 0.004)),
        Pulse.of(later_s, digitised(40 * ring(later_s - 13.37 * NS), 1, 0.004)),
    )
    assert fidelity.pearson(pair.reference, pair.point) > 0.995


def test_the_silent_tail_of_a_record_that_starts_at_the_foot_is_not_clipping():
    recorded = shape(np.arange(8000) * 0.25 * NS).round(3)
    assert not records.is_clipped(recorded)
