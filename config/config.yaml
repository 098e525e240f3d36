# Every setting, at its default. Copy the lines that you change into a file, and give that file to
# `pssst run --config` or `snakemake --configfile`. For one, use `--set section.key=value`.

# How files that describe their own radar are read.
input:
  # The radar to use, by name, where an archive holds several; they are never merged.
  site: null
  # Altitude of a SKiYMET site, which its files omit; at 0, heights are above the radar.
  altitude_m: 0.0
  # SKiYMET samples are corrected by exp(sign * i * PHASE_OFFSETS); 1 best matches the vendor's directions, on
  # two echoes.
  phase_offset_sign: 1

# How echoes are found in a raw stream.
detection:
  # Power is averaged over this long: the paper's 14 pulses at 532 Hz.
  window_s: 0.0263
  # A window triggers this far above the background, as in the paper.
  threshold_sigma: 8.0
  # An echo ends after this many quiet windows, as in the paper.
  countdown_windows: 10
  # A trigger this near a stronger gate is ignored, as in the paper.
  neighbour_gates: 2
  # Blank the pulses that are loud in most gates, since lightning triggers them all.
  despike: true
  # A record starts this long before its trigger, as in the paper.
  pad_before_s: 1.0
  # A record ends this long after its echo, as in the paper.
  pad_after_s: 2.0
  # A longer record, padding included, is cut and rejected as LONG: the paper's 3,000 pulses at 532 Hz.
  max_record_s: 5.64

# How an echo's place and amplitude are measured.
measurement:
  # Corner of the amplitude filter behind the inflection pick, as in the paper.
  low_pass_hz: 20.0
  # Error of each receiver's phase calibration, one sigma; it enters the direction's error and ambiguity, and
  # a well kept array reaches a few degrees.
  phase_error_deg: 3.0
  # Phases that miss a plane wave by more than this, RMS and beyond their noise, give no direction; it is
  # about the gap between two lobes of a five-antenna cross.
  max_misfit_deg: 15.0
  # Lowest height of a meteor; with the highest, it resolves aliased ranges.
  min_height_km: 70.0
  # Highest height of a meteor; above it a trail diffuses too fast to echo.
  max_height_km: 120.0
  # An echo without a direction is taken to lie within this range, since power falls with the cube of range.
  max_range_km: 300.0

# The thresholds of the filters, which the paper does not give but for INTERF's.
filters:
  # NEAREND: unbroken data needed each side of the peak, enough for a slow meteor's rise.
  min_margin_s: 0.15
  # STR: least SNR with the receivers summed; below it the rise is lost in the noise.
  min_snr_db: 8.0
  # STR: least phase-coherent energy, as time at peak power; lightning has next to none.
  min_width_s: 0.004
  # RT: longest rise from 30% to 80% of the peak; 11 km/s at 400 km and 30 MHz takes 0.1 s.
  max_rise_s: 0.2
  # OSC: how often the amplitude may climb again by a fifth of the peak; Fresnel oscillations are shallower.
  max_rebounds: 1
  # PP: the greatest later climb, as a share of the peak; at half, it rivals the echo.
  max_second_peak: 0.5
  # SAT: pulses that may reach full scale; clipping bends the phase, so none.
  max_clipped_pulses: 0
  # DUP: copies of one echo rise within this time of each other.
  duplicate_s: 0.1
  # DUP: copies lie within this range, the reach of a strong echo's skirts and side lobes.
  duplicate_km: 15.0
  # INTERF: the greatest change of direction after the peak, as in the paper.
  max_jump_deg: 3.0

# How a receiver's faults are taken out of an echo.
cleaning: {}

# The paper's pre-t0 speeds by the sliding-slopes technique.
pssst:
  # Mean power over 7 pulses, in units of the noise, that PSSST and the Fresnel transform need; 4 stops nearly
  # all pure noise.
  signal_ratio: 4.0
  # Take the wind's Doppler shift out first; left in, it moves a speed by 1 km/s.
  remove_wind: true
  # Time after the peak in which the wind is measured: the paper's 50 pulses at PRF 532.
  wind_window_s: 0.094
  # How far a weak echo is smoothed along the spiral, in units of the Fresnel parameter; more gains little.
  smoothing_x: 1.0
  # Fresnel zones before t0 in which the windows slide, as in the paper.
  fresnel_zones: 6.0
  # The least window; 4 leaves a speed at 72 km/s and PRF 532.
  min_window_pulses: 4
  # The paper's r_limit: a window that is less straight has no weight.
  min_correlation: 0.9
  # Place t0 between pulses, which the paper suggests and which measures better.
  interpolate_t0: true
  # Move t0 to where the KDE is narrowest, which the paper suggests and measures better.
  refine_t0: true

# The waveform fit, which gives the headline speed.
fit:
  # The slowest speed that is reported; braking takes meteors a little under escape speed.
  least_speed_km_s: 9.0
  # The fastest speed that is reported; well above 72 km/s, so that none is cut to fit.
  most_speed_km_s: 90.0
  # A speed with a greater chance of being 20% off is `ambiguous` and left empty; this default keeps such
  # blunders under 1% of echoes.
  most_blunder_chance: 0.33
  # Log likelihood of an echo against noise below which there is `no_echo`; one record of pure noise in a
  # thousand reaches it.
  detection_log_odds: 24.0
  # Log odds by which the conjugate must fit better for `conjugated`; chance reaches it for under one echo in
  # a thousand.
  conjugate_log_odds: 5.0
  # Most of the decay that is fitted, in seconds; later, shear hides the first wind.
  tail_s: 0.6

# The Fresnel transform, the paper's yardstick.
fresnel:
  # Compute it in a run too; the waveform fit is better, so it is left out.
  in_run: false
  # Speeds tried, evenly in their logarithm; more gain nothing.
  trial_speeds: 120

# Which echoes at different stations are one meteor.
association:
  # How far a remote range may lie from the one that the main echo implies; one CMOR gate, which leaves room
  # for an uncalibrated range offset.
  range_tolerance_km: 3.0
  # Added to the greatest delay that a baseline and the speed allow; about the error of the coarsest time
  # pick.
  time_tolerance_s: 0.05

# Time of flight and trajectories.
tof:
  # Which of the paper's three solvers gives tof_paper_km_s; CMOR uses interferometry_2d.
  paper_solver: "interferometry_2d"
  # Draws behind tof_paper_err_km_s; 100 give that error to 7%.
  monte_carlo_trials: 100
  # One-sigma error of each station's clock, added to every time; the default suits clocks locked to GPS.
  clock_err_s: 0.0001
  # Share of its speed that a meteoroid is expected to lose in a second, before its own speeds and times are
  # seen; 0.15 is 4.5 km/s² at 30 km/s.
  slowing_per_s: 0.15
  # One-sigma spread about that; wide enough that well measured speeds overrule it.
  slowing_spread_per_s: 0.15
  # A speed whose error exceeds this share of it is marked poor; beyond 5% an orbit means little.
  poor_speed_share: 0.05
  # A radiant whose error exceeds this is marked poor and joins no shower; a shower's radiant is about this
  # wide.
  poor_radiant_deg: 3.0

# The speed before the atmosphere.
entry: {}

# Which meteors belong to a shower.
showers:
  # A shower list laid out like config/showers.csv, or the IAU's streamfulldata file; empty means the shipped
  # list of major showers.
  file: null
  # Greatest angle from a shower's drifting radiant; covers its width and a radar's errors.
  radius_deg: 5.0
  # How far below a shower's entry speed a member may be; wide, since measured speeds follow some
  # deceleration.
  slower_share: 0.2
  # How far above it a member may be; covers the errors of the list and of the measurement.
  faster_share: 0.15

# How the work is divided. None of these changes a result.
run:
  # Days worked on at once; each needs its staged data on disk, about 0.6 of its raw size.
  days_in_flight: 3
  # Raw data that a worker holds at a time.
  block_mb: 64.0
  # Blocks that one task stages or searches, in turn.
  blocks_per_task: 8
  # Echoes that one task stores or measures.
  echoes_per_task: 512

# The cluster's connections.
dask:
  # Encrypt and authenticate. Without it, whoever reaches the scheduler runs code as you.
  tls: true
  # For `--cluster ADDRESS`: the cluster's certificate authority.
  tls_ca_file: null
  # For `--cluster ADDRESS`: this client's certificate.
  tls_cert_file: null
  # For `--cluster ADDRESS`: this client's key.
  tls_key_file: null
  # Where to serve Dask's dashboard, such as 127.0.0.1:8787. It needs bokeh.
  dashboard: null

# The jobs of `--cluster slurm`. Each holds one worker, with a thread per core.
slurm:
  # The partition; null for the site's default.
  queue: null
  # Who is charged.
  account: null
  # Per job.
  cores: 1
  # Per job, with its unit. Allow 2GB a core.
  memory: "3GB"
  # Per job, as sbatch takes it. A job that reaches it is replaced.
  walltime: "01:00:00"
  # The compute nodes' network interface, such as ib0.
  interface: null
  # The interface of the node that runs pssst; null for the same as `interface`.
  scheduler_interface: null
  # More sbatch options, such as ["--qos=long"].
  extra: []
  # How long a started job may take to reach the scheduler.
  connect_timeout_s: 120.0

# The winds.
winds:
  # Depth of a wind layer; 3 km is about the error of an echo's height far from the zenith.
  layer_km: 3.0
  # Fewest echoes that give a wind in an hour and layer; with fewer, an outlier can hide.
  min_echoes: 7
  # Echoes farther from the zenith give no wind; at 70°, 1° of direction is 4 km of height.
  max_zenith_deg: 70.0

# The showers in the report.
summary:
  # The greatest number of showers in a period that get a figure and a label.
  shower_figures: 16
