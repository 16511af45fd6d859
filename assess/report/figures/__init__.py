"""Figures of assessments. Each is a plain function that returns a chart."""
