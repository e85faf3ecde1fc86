"""What drivers' phones, tracker apps and dongles talk to."""
