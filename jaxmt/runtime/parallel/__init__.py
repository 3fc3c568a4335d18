"""Several devices and hosts in one job."""
