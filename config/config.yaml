# Every setting, at its default. Copy the lines that you change into a file, and give that file to
# `pssst run --config` or `snakemake --configfile`. For one, use `--set section.key=value`.

# Which raw files are used, and how files that describe their own radar are read.
input:
  # The name of the radar to use, if the archive holds files of several. Radars are never merged.
  site: null
  # Stations whose raw streams are in the archive, but which you left out of the radar file on purpose. Files
  # of any other unlisted station give exit status 1, because their data would be lost unnoticed.
  ignored_stations: []
  # You declare that the files of a day no longer change once it is this many days older than the newest day.
  # A run then skips the folders of such days, unless a file was added, removed or renamed there. With null,
  # every run checks the size and time of every file.
  closed_after_days: null
  # The altitude of a SKiYMET site, which its files do not state. At 0, heights are above the radar.
  altitude_m: 0.0
  # SKiYMET samples are multiplied by exp(i * sign * PHASE_OFFSETS). The default matches the radar's own
  # directions best, but only two real echoes were available to test it.
  phase_offset_sign: 1

# How echoes are found in a raw stream.
detection:
  # Power is averaged over windows of this length. The default is the paper's 14 pulses at 532 Hz.
  window_s: 0.0263
  # A window triggers if its power is this many standard deviations above the noise, as in the paper.
  threshold_sigma: 8.0
  # An echo ends after this many windows below the threshold, as in the paper.
  countdown_windows: 10
  # A trigger is ignored if a stronger one lies within this many gates, as in the paper.
  neighbour_gates: 2
  # Remove lightning, which is strong in most gates of a pulse, and the pulses of a neighbouring radar, which
  # are strong in a few gates. Both would cause many false detections.
  despike: true
  # A record starts this long before its trigger, as in the paper.
  pad_before_s: 1.0
  # A record ends this long after its echo, as in the paper.
  pad_after_s: 2.0
  # A record that is longer than this, with its padding, is cut and rejected as LONG. The default is the
  # paper's 3,000 pulses at 532 Hz.
  max_record_s: 5.64

# How an echo's position and amplitude are measured.
measurement:
  # The corner frequency of the amplitude filter that is used to find the inflection, as in the paper.
  low_pass_hz: 20.0
  # The error of each receiver's phase calibration, one sigma. It enters the direction's error and ambiguity.
  # A well maintained array reaches a few degrees.
  phase_error_deg: 3.0
  # An echo gets no direction if its phases differ from a plane wave by more than this (RMS, beyond their
  # noise). The default is about the difference between two lobes of a five-antenna cross.
  max_misfit_deg: 15.0
  # The lowest height of a meteor. The two height limits resolve aliased ranges.
  min_height_km: 70.0
  # The greatest height of a meteor. Above it, a trail diffuses too fast to give an echo.
  max_height_km: 120.0
  # An echo without a direction is assumed to lie within this range, because power falls with the cube of
  # range.
  max_range_km: 300.0
  # The mean height of the meteor layer. It helps to choose the direction when a receiver is dead. The default
  # suits radars at 30 to 40 MHz; the layer is higher at lower frequencies.
  layer_height_km: 91.0
  # The standard deviation of the meteors' heights, for the same purpose. Radars see 5 to 8 km.
  layer_width_km: 6.5
  # When a receiver is dead, a direction is given only if it is at least this probable. A higher value gives
  # fewer directions, and fewer wrong ones.
  min_lobe_probability: 0.9

# The thresholds of the filters. The paper gives only the threshold of INTERF.
filters:
  # An echo is NEAREND if it has less data than this, without a gap, on either side of its peak. The default
  # covers the rise of a slow meteor.
  min_margin_s: 0.15
  # An echo is STR if its SNR, with the receivers summed, is below this. The rise of a weaker echo is lost in
  # the noise.
  min_snr_db: 8.0
  # An echo is also STR if its phase-coherent energy, divided by its peak power, is below this. For lightning
  # it is almost 0.
  min_width_s: 0.004
  # An echo is RT if it takes longer than this to rise from 30% to 80% of its peak. A meteor of 11 km/s at a
  # range of 400 km takes 0.1 s at 30 MHz.
  max_rise_s: 0.2
  # An echo is OSC if, after its peak, its amplitude rises again by 20% of the peak more often than this.
  # Fresnel oscillations are smaller than 20%.
  max_rebounds: 1
  # An echo is PP if, after its peak, its amplitude rises again by more than this fraction of the peak.
  max_second_peak: 0.5
  # An echo is SAT if the receiver is saturated in more pulses than this. Saturation distorts the phase.
  max_clipped_pulses: 0
  # An echo is DUP if a stronger echo rises within this time of it, and lies within `duplicate_km`.
  duplicate_s: 0.1
  # The maximum difference in range for DUP. The default covers the range side lobes of a strong echo.
  duplicate_km: 15.0
  # An echo is INTERF if its direction changes by more than this after its peak, as in the paper.
  max_jump_deg: 3.0

# How the rows of a vendor's position files are filtered. The settings `filters.duplicate_s`,
# `filters.duplicate_km`, `measurement.min_height_km` and `measurement.max_height_km` apply to them too.
positions:
  # A row whose `snrdb` is below this is rejected as STR. There is no limit by default, because real meteors
  # are listed at under 5 dB. This is not the summed SNR of `filters.min_snr_db`.
  min_snr_db: null
  # A row is CLUTTER if its decay time gives a diffusion coefficient below this, and it is also weak or
  # motionless. The default is a Tau of 0.75 s at 32.5 MHz, which few underdense trails reach.
  clutter_diffusion_m2_s: 0.5
  # For CLUTTER, a row is weak if its `snrdb` is below this. A real trail that lasts so long is overdense, and
  # much stronger.
  clutter_snr_db: 10.0
  # For CLUTTER, a row is motionless if its radial speed is below this. The measured speed of a weak, fixed
  # target scatters by a few m/s.
  clutter_wind_m_s: 8.0
  # A row is a REPEAT if another was listed at the same place within this time before it. A SKiYMET can
  # trigger on one trail again for 2 s.
  repeat_s: 2.5

# How interference and receiver faults are removed from an echo.
cleaning:
  # Correct for spikes, DC offsets, carriers, clutter and coloured noise. Saturated samples, and samples that
  # are not finite, are recognised even if this is false.
  enabled: true
  # The maximum number of narrow-band signals that are removed from one receiver's samples. The default allows
  # for a DC offset, a carrier and an aircraft at once.
  max_lines: 3
  # A narrow-band signal is removed if its peak in the spectrum is this many times the noise. Noise alone
  # reaches the default in about one spectrum in fifty.
  min_line_ratio: 10.0

# The paper's method: pre-t0 speeds by the sliding-slopes technique.
pssst:
  # `paper` is the published algorithm, with only its misprints corrected. `improved` also smooths the phase
  # along the Cornu spiral and refines t0, which is far more accurate for weak echoes.
  variant: "improved"
  # PSSST and the Fresnel transform need an echo whose mean power is at least this many times the noise. The
  # mean is over 13 ms, and over at least 7 pulses. The default rejects nearly all pure noise.
  signal_ratio: 4.0
  # Remove the Doppler shift of the wind first. If it is left in, it changes a speed by about 1 km/s.
  remove_wind: true
  # The time after the peak in which the wind is measured. The default is the paper's 50 pulses at PRF 532.
  wind_window_s: 0.094
  # The improved variant smooths a weak echo over this length of the Cornu spiral, in units of the Fresnel
  # parameter x. More smoothing gains little.
  smoothing_x: 1.0
  # The paper variant smooths the unwrapped phase over this time. The paper gives no length. The default is 3
  # pulses at PRF 532; more would distort the phase of a fast meteor.
  paper_smoothing_s: 0.0056
  # The number of Fresnel zones before t0 in which the windows slide. One zone is a phase change of π. The
  # paper uses six; if it means six times the width of the first zone, that is 36 zones.
  fresnel_zones: 6.0
  # The shortest window. With 4 pulses, a meteor of 72 km/s still gets a speed at PRF 532.
  min_window_pulses: 4
  # The paper's r_limit. A window with a lower correlation coefficient has no weight.
  min_correlation: 0.9
  # The improved variant places t0 between pulses. The paper suggests this, and it is more accurate.
  interpolate_t0: true
  # The improved variant moves t0 to where the KDE is narrowest. The paper suggests this, and it is more
  # accurate.
  refine_t0: true

# The waveform fit, which gives the main speed.
fit:
  # The lowest speed that is reported. The air can slow a meteor to a little below the escape speed.
  min_speed_km_s: 9.0
  # The highest speed that is reported. It is well above 72 km/s, so that the limit does not bias the speeds
  # of fast meteors.
  max_speed_km_s: 90.0
  # If the probability that a speed is wrong by 20% exceeds this, the speed is left empty and its status is
  # `ambiguous`. With the default, fewer than 1% of echoes get such a wrong speed.
  max_outlier_probability: 0.33
  # If the probability that a speed is wrong by 10% exceeds this, the speed is given with the status
  # `imprecise`. With the default, fewer than 1% of the `ok` speeds have such an error.
  max_imprecise_probability: 0.08
  # An echo with a greater radial speed cannot be a trail that drifts with the wind, so it gets no speed.
  # Winds at meteor heights seldom reach 150 m/s.
  max_wind_m_s: 200.0
  # If the log likelihood ratio of an echo to pure noise is below this, the status is `no_echo`. About one
  # record of pure noise in a thousand reaches the default.
  detection_log_odds: 24.0
  # If the complex conjugate of the samples fits better by these log odds, the status is `conjugated`. Fewer
  # than one echo in a thousand reach the default by chance.
  conjugate_log_odds: 5.0
  # The longest part of the decay that is fitted, in seconds. After that, wind shear has bent the trail.
  tail_s: 0.6

# The Fresnel transform, with which the paper compares PSSST.
fresnel:
  # Compute the Fresnel transform in `pssst run` too. By default it is not, because the waveform fit is more
  # accurate and faster.
  in_run: false
  # The number of speeds that are tried, evenly spaced in their logarithm. A higher number does not improve
  # the result.
  trial_speeds: 120
  # No speed is given if its error, divided by the speed, is larger than this. The leading edge of the trail
  # is then almost equally sharp at very different speeds.
  max_relative_err: 0.1

# Which echoes at different stations are one meteor.
association:
  # The maximum difference between the range at a remote station and the range that the main echo predicts.
  # The default is one gate of CMOR, which allows for an unknown range offset.
  range_tolerance_km: 3.0
  # This tolerance is added to the longest delay that is possible between two stations. The default is about
  # the error of the least precise arrival times.
  time_tolerance_s: 0.05

# Time of flight and trajectories.
tof:
  # Which of the paper's three solvers gives tof_paper_km_s. CMOR uses interferometry_2d.
  paper_solver: "interferometry_2d"
  # The number of Monte Carlo trials for tof_paper_err_km_s. With 100 trials, that error is known to 7%.
  monte_carlo_trials: 100
  # The one-sigma error of each station's clock. It is added to the error of every time. The default suits
  # clocks that are locked to GPS.
  clock_err_s: 0.0001
  # The expected deceleration divided by the speed, which the trajectory fit takes as its prior. The default
  # is 4.5 km/s² at 30 km/s.
  relative_deceleration_per_s: 0.15
  # The one-sigma width of that prior. It is wide, so that well measured speeds outweigh it.
  relative_deceleration_err_per_s: 0.15
  # A speed is marked poor if its error, divided by the speed, is larger than this. With an error above 5%, an
  # orbit is of little use.
  max_relative_speed_err: 0.05
  # A radiant with a larger error is marked poor and joins no shower. The default is about the width of a
  # shower's radiant.
  max_radiant_err_deg: 3.0

# The speed before the atmosphere.
entry:
  # Compute the geocentric radiant, vg_km_s and the orbit from entry_km_s. If false, they come from the speed
  # at the trail, which is a few per cent lower.
  correct_orbits: true

# Which meteors belong to a shower.
showers:
  # A shower list in the layout of config/showers.csv, or a list of the IAU Meteor Data Center. With null,
  # pssst's own list of established showers is used.
  file: null
  # The maximum angle between a member's radiant and the shower's radiant at that time. The default covers the
  # width of a shower and the errors of a radar.
  radius_deg: 5.0
  # A member's entry speed may be lower than the shower's by this fraction. The default is large, because a
  # meteor has already slowed down where it is measured.
  slower_share: 0.2
  # A member's entry speed may be higher than the shower's by this fraction. The default covers the errors of
  # the list and of the measurement.
  faster_share: 0.15

# The report.
report:
  # Whether to draw the figures. Without them a run is quicker, and the report has only counts, warnings and
  # links to the tables.
  figures: true

# How the work is divided. None of these changes a result.
run:
  # The number of days that are processed at once. Each needs temporary disk space of about 0.6 times its raw
  # size.
  days_in_flight: 3
  # The size of a block, which is the raw data that a worker holds in memory at a time.
  block_mb: 64.0
  # The number of blocks that one task stages or searches, one after another.
  blocks_per_task: 8
  # The number of echoes that one task stores or measures.
  echoes_per_task: 512

# The connections between pssst and its workers.
dask:
  # Encrypt and authenticate the connections. Without it, anyone who can reach the scheduler can run code as
  # you.
  tls: true
  # The file of the cluster's certificate authority, for `--cluster ADDRESS`.
  tls_ca_file: null
  # The file of your certificate, for `--cluster ADDRESS`.
  tls_cert_file: null
  # The file of your private key, for `--cluster ADDRESS`.
  tls_key_file: null
  # The address of Dask's dashboard, such as 127.0.0.1:8787. It needs bokeh. With null, none is served.
  dashboard: null

# The jobs of `--cluster slurm`. Each job runs one worker process for each of its cores.
slurm:
  # The partition that the jobs go to. With null, the site's default is used.
  queue: null
  # The account that is charged for the jobs. With null, your default account is used.
  account: null
  # The number of cores of each job. Small jobs usually start sooner than large ones.
  cores: 1
  # The memory of each job, with its unit, such as 8GB. With auto it is 2 GB for each core and at least 3 GB,
  # or all of the node's memory for an exclusive job. With null, no memory option is sent.
  memory: "auto"
  # The memory of each core, such as 2GB, for sites that ask for it. If set, it replaces `memory`.
  memory_per_cpu: null
  # The time limit of each job, written as for sbatch. A job is replaced before it reaches this limit.
  walltime: "01:00:00"
  # The network interface of the compute nodes, such as ib0. With null, the one that leads to the scheduler is
  # used.
  interface: null
  # The network interface of the node that runs pssst. With null, it is the same as `interface`.
  scheduler_interface: null
  # More options for sbatch, such as ["--qos=long"].
  extra: []
  # How long the worker of a started job tries to reach the scheduler.
  connect_timeout_s: 120.0

# The hourly winds. The tides and the momentum flux use the same layers.
winds:
  # The depth of a layer. The height of an echo far from the zenith has an error of about 3 km.
  layer_km: 3.0
  # An hour and layer needs this many echoes for a wind. With fewer, an outlier cannot be recognised.
  min_echoes: 7
  # Echoes farther from the zenith are not used. At 70°, an error of 1° moves the height by 4 km.
  max_zenith_deg: 70.0
  # An hourly wind with a larger error is not given. The default is the size of a usual wind.
  max_err_m_s: 25.0

# The tides. They use the layers and the echoes of the winds.
tides:
  # A day's tides are fitted to this many days around its noon. Four days separate them from the two-day wave.
  window_days: 4
  # A window needs this many echoes in a layer. The default is ten for each fitted parameter.
  min_echoes: 140
  # A layer with a larger error is not given. The default is the size of a usual tide.
  max_err_m_s: 10.0
  # The error of an echo's direction, from which the blurring in height is corrected. Five antennas in a cross
  # give about 1°, and `temperatures.csv` has the value that your own data give.
  direction_err_deg: 1.0

# The temperatures at 90 km.
temperature:
  # The pressure at 90 km, for the pressure method. If it is empty, NRLMSISE-00 gives it for each day.
  pressure_pa: null
  # The rise of the temperature with height at 90 km, for the gradient method. If it is empty, NRLMSISE-00
  # gives it for each day.
  gradient_k_km: null
  # The reduced mobility of the trail's ions, for the pressure method. The default is for metal ions.
  ion_mobility_m2_v_s: 0.00025
  # The solar radio flux F10.7 that the model is given. The default is the model's own mean.
  f107_sfu: 150.0
  # The geomagnetic index Ap that the model is given. The default is that of a quiet day.
  ap: 4.0
  # Echoes farther from the zenith are not used. Beyond 60°, errors of height hide the slope of log D.
  max_zenith_deg: 60.0
  # A day needs this many decay times in its fit. The default gives D to about 3%.
  min_echoes: 200
  # A temperature with a larger random error is not given. The default is a usual change between days.
  max_err_k: 10.0

# The momentum flux. It uses the radial winds after the mean wind and the tides are subtracted.
momentum_flux:
  # A month needs this many days in a layer. With fewer, resampling them gives no reliable error.
  min_days: 10
  # A flux with a larger error is not given. Monthly fluxes are seldom larger than the default.
  max_err_m2_s2: 25.0

# The search for showers in the data.
shower_search:
  # How many false showers the search of orbits may give on average. It sets the threshold of significance,
  # through the same search with shuffled dates. At the default, one search in ten has a false shower.
  max_false_showers: 0.1
  # The threshold of significance for the search of one station's echoes, in standard deviations.
  min_station_significance: 5.5

# The showers in the report.
summary:
  # The greatest number of showers in a period that get a figure and a label.
  shower_figures: 16
