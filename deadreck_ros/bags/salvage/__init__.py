"""Reading what is left of a damaged bag file, front to back and with no index.

rosbags needs the index, which a recorder writes last and a power loss therefore takes away.
"""
