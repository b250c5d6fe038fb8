"""Jobs that span the layers: analysing files, demos and batches."""
