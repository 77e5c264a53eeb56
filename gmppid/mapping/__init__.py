"""What is known of the surroundings. It lives as long as the daemon, whoever is flying."""
