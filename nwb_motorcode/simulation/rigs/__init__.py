"""Each rig writes a simulated session as its raw files, in the layout that its shipped recipe reads."""
