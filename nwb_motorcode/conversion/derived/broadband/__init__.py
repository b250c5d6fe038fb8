"""LFP, threshold crossings and spike-band power, from one pass over the broadband voltage."""
