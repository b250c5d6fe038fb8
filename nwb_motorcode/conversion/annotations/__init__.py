"""What a recipe says about times, electrodes and units, beyond what the files hold."""
