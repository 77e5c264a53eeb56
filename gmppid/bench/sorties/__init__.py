"""Random sorties of the whole daemon: whatever a user might ask for, wherever the vehicle is."""
