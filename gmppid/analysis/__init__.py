"""What a flight log shows: the report, the fits and the replay."""
