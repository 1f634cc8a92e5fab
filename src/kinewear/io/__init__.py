"""Files: recordings, bags and exports."""
