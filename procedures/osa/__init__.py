"""Calibration of optical spectrum analyzers, after IEC PAS 62129:2004."""
