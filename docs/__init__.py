"""The manual, and the script that builds its generated parts."""
