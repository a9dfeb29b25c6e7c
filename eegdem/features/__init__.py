"""Arrays in, labelled arrays out: spectra, connectivity and complexity."""
