"""Reading what meters have stored: in true time, into the journal, and as alarms."""
