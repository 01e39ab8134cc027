"""The filters of Cho et al. and of Wang et al., which can lead in place of the default one."""
