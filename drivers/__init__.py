"""Device drivers, one file a device, and the twin that plays them all."""
