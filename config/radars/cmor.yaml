# The Canadian Meteor Orbit Radar at 29.85 MHz, after Mazur et al., "Precision measurements of radar
# transverse scattering speeds from meteor phase characteristics", Radio Science.
#
# Lines marked PLACEHOLDER are not public. Replace them before trusting a direction, a radiant or an
# orbit. The keys are in docs/radar-file.md.
name: cmor
latitude_deg: 43.264
longitude_deg: -80.772
altitude_m: 300  # PLACEHOLDER
frequency_hz: 29.85e6
prf_hz: 532
transmit_power_w: 12000
conjugate: false  # PLACEHOLDER: `pssst inspect` checks the phase sense
gates: {first_km: 15, spacing_km: 3, count: 80}

# CMOR stores one-second chunks of 16-bit I and Q, 1800 s to a file.
stream:
  path: "{time:%Y-%m-%d}/{station}_{time:%Y%m%dT%H%M%S}.iq"  # PLACEHOLDER
  dtype: "<i2"  # PLACEHOLDER: the byte order
  order: [pulse, gate, channel, iq]  # PLACEHOLDER
  file_header_bytes: 0  # PLACEHOLDER
  chunk_header_bytes: 0  # PLACEHOLDER

stations:
  - name: main
    antennas:  # a cross with arms of 2.5 and 2 wavelengths
      - {east_m: 0, north_m: 0, phase_deg: 0}  # PLACEHOLDER: the receivers' order
      - {east_m: 25.108, north_m: 0, phase_deg: 0}  # PLACEHOLDER: bearing and phase
      - {east_m: -20.087, north_m: 0, phase_deg: 0}  # PLACEHOLDER: bearing and phase
      - {east_m: 0, north_m: 25.108, phase_deg: 0}  # PLACEHOLDER: bearing and phase
      - {east_m: 0, north_m: -20.087, phase_deg: 0}  # PLACEHOLDER: bearing and phase
  - {name: remote1, east_m: 8100, north_m: 0}  # PLACEHOLDER: 8.1 km out, at a bearing that is not public
  - {name: remote2, east_m: 0, north_m: -6200}  # PLACEHOLDER: 6.2 km out, at a bearing that is not public
  - {name: remote3, east_m: -10000, north_m: 0}  # PLACEHOLDER
  - {name: remote4, east_m: 0, north_m: 12000}  # PLACEHOLDER
  - {name: remote5, east_m: 10000, north_m: -10000}  # PLACEHOLDER
