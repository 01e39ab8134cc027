"""Set-up mistakes and sensor faults, shared by the doctor, replay and the live nodes."""
