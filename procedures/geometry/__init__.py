"""Calibration of fibre geometry test sets, and measurements made on them: IEC 61745."""
