"""Users' files and settings, read as they were meant or refused with the cause. Any folder may use this one."""
