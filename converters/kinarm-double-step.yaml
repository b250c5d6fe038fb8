# KINARM with Cerebus: elbow movements to targets that jump, with arrays in three areas
#
# The task follows Dickey et al. 2013. Every code, size and file pattern is an example: change it to
# match your rig. `motorcode demo DIR --task double-step` writes files that this recipe converts.

sources:
  cerebus:
    files: ["*.nev", "*.ns*"]
  kinarm:
    files: "*.kinarm"
    locked_joint: shoulder        # An exam does not record this.
    locked_angle: 30 deg
clock: cerebus                    # Every time in the NWB file is on this source's clock.

arrays:
  M1: {source: cerebus, channels: 1-32, map: M1.cmp, area: M1, pitch: 400 um}
  PMd: {source: cerebus, channels: 33-64, map: PMd.cmp, area: PMd, pitch: 400 um}
  PMv: {source: cerebus, channels: 65-96, map: PMv.cmp, area: PMv, pitch: 400 um}

spikes: {snippet_layout: by_channel}

# The robot records only during trials, and sends the word 1 to the Cerebus as each one starts.
sync:
  kinarm: {method: trial_starts, reference: {code: 1}}

derived:
  kinematics: {low_pass: 10 Hz}

task:
  type: double-step
  joints: [elbow]                 # The shoulder is locked, so targets are elbow angles; 0 is a straight arm.
  targets:
    positions: [[1.35 rad], [1.5 rad], [1.65 rad], [1.8 rad], [1.95 rad]]
    width: 0.05 rad
  jump: {trigger: distance, threshold: 0.075 rad, size: 0.15 rad, probability: 0.333}
  timing: {reach: 1.5 s, target_hold: [300 ms, 700 ms]}
  order: random

# The words that the task computer sends to the Cerebus. `motorcode inspect` lists those in your files.
trials:
  source: cerebus
  columns:
    start_time: 1
    stop_time: 2
    trial_number: {code: 250, words: 2, value_mask: 0x7F}   # The low 7 bits of each of the next two words.
    start_id: {code: 161-165, add: -160}
    first_target_id: {code: 151-155, add: -150}
    target_id: {code: 101-105, add: -100}                   # After any jump.
    target_on_time: 10
    go_cue_time: 10               # There is no instructed delay.
    jump_time: 12
    target_reached_time: 13
    reward_time: 14
    outcome:
      map: {30: success, 32: timeout, 33: broken_hold}
  movement: {signal: right_joint_angles, channels: elbow, threshold: 0.3 rad/s}
