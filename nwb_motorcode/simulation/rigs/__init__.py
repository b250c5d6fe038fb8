"""Each rig writes a simulated day as its raw files, in the layout that its shipped recipe reads."""
