# The Middle Atmosphere Alomar Radar System in its specular mode, after Mazur et al., "Precision measurements
# of radar transverse scattering speeds from meteor phase characteristics", Radio Science.
#
# Lines marked PLACEHOLDER are not in the paper. Replace them before trusting an azimuth or a wind.
# The keys are in docs/radar-file.md.
name: maarsy
latitude_deg: 69.30
longitude_deg: 16.04
altitude_m: 0  # PLACEHOLDER
frequency_hz: 53.5e6
prf_hz: 1000
transmit_power_w: 800000
conjugate: false  # PLACEHOLDER: `pssst inspect` checks the phase sense
gates: {first_km: 69.75, spacing_km: 0.45, count: 157}

# The beam is 3.6 degrees wide, so every echo is given its direction.
beam:
  zenith_deg: 30
  azimuth_deg: 0  # PLACEHOLDER

stream:
  path: "{time:%Y-%m-%d}/{station}_{time:%Y%m%dT%H%M%S}.iq"  # PLACEHOLDER
  dtype: "<i2"  # PLACEHOLDER
  order: [pulse, gate, channel, iq]  # PLACEHOLDER

stations:
  - name: main
