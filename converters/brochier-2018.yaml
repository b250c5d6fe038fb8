# A published session: a monkey reaches for an object, grasps it in one of two ways, and pulls it
#
# The data are l101210-001-02.nev and l101210-001.ns2, published with Brochier et al. (2018, Scientific Data
# 5:180055). Put this recipe beside those files. The codes are those that the data set's own reader lists.

session:
  id: l101210-001
  description: Instructed, delayed reach-to-grasp, with a Utah array in motor cortex.
  timezone: Europe/Paris
  related_publications: doi:10.1038/sdata.2018.55
subject:
  id: L
  species: Macaca mulatta

sources:
  cerebus:                        # The analog inputs have the object's sensors, and stay in volts.
    files: [l101210-001-02.nev, l101210-001.ns2]

arrays:
  motor_cortex: {channels: 1-96, area: motor cortex}

spikes: {snippet_layout: by_channel}

task:
  description: One cue gives the grip and the other the load. The second of them is also the go cue.
  timing: {delay: 1 s}
  grips:
  - {name: precision, description: The tips of the thumb and index finger are above and below the object.}
  - {name: side, description: The thumb and the sides of the fingers are at the object's sides.}
  objects:                        # It is one object, with a weight that a magnet adds.
  - {name: low load}
  - {name: high load}

# Bit 4 is the start line, bit 5 the release of the switch and bit 7 the reward. The low four are the lights.
trials:
  mask: 0xFF
  ignore: [0x00, 0x4F]
  columns:
    start_time: {code: 0x10, mask: 0x10}
    warning_time: {code: 0x40, take: first, description: The central light came on.}
    target_on_time: {code: &cues [0x45, 0x46, 0x49, 0x4A], take: first}
    cue_off_time: {code: 0x40, take: 2, description: The first cue went off.}
    go_cue_time: {code: *cues, take: 2}
    move_onset_time: {code: 0x20, mask: 0x20, take: first}
    reward_time: {code: 0x80, mask: 0x80, take: first}
    grip: {map: {0x45: precision, 0x4A: side}}
    grasp_object: {map: {0x46: high load, 0x49: low load}}
    outcome: {mask: 0x80, map: {0x80: success}, default: unknown}
