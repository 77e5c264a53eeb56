"""Why PX4 will not arm. It sends text only to a ground station, but each failed check as an EVENT to all."""

import math
import struct

from gmppid.autopilot.px4.failsafe_cause import EVENT, FROM_AUTOPILOT

ERROR = 3  # the mildest log level of a check that bars arming
OFFBOARD = 1 << 14  # among the modes that a check's first argument names
MOST_TOLD = 3
# PX4's names for its checks, less `check_`, from v1.15 to v1.17.
CHECKS = {
    "no ground station is connected; open QGroundControl, or set NAV_DLL_ACT to 0": "rc_dl_no_dllink",
    "no transmitter is connected": "modes_manual_control",
    "the kill switch is on": "man_control_kill_engaged",
    "the Return switch is on": "man_control_rtl_engaged",
    "the safety button has not been pressed": "system_safety_button",
    "USB is connected": "system_usb_connected",
    "the battery is low": "battery_low battery_critical battery_emergency battery_preflight_low",
    "the battery is unhealthy, or missing": "battery_unhealthy battery_fault battery_missing "
    "battery_disconnected",
    "the power supply fails its check": "avionics_power_low avionics_power_high avionics_power_missing "
    "avionics_power_redundancy missing_system_power",
    "a sensor needs calibrating": "accel_not_calibrated gyro_not_calibrated mag_not_calibrated "
    "imu_accel_inconsistent imu_gyro_inconsistent mag_consistency",
    "a sensor is missing, or sends no data": "accel_missing accel_no_data gyro_missing gyro_no_data "
    "baro_missing baro_no_data mag_missing mag_no_data mag_fault mag_sys_has_mag_missing "
    "distance_sensor_missing",
    "there is magnetic interference": "estimator_mag_interference estimator_mag_fault",
    "its estimate has not settled": "estimator_missing_data estimator_heading_not_stable "
    "estimator_hgt_not_stable estimator_hor_pos_not_stable estimator_hor_vel_not_stable "
    "estimator_vert_vel_not_stable "
    "estimator_high_accel_bias estimator_high_gyro_bias estimator_yaw_est_err estimator_hgt_est_err "
    "estimator_pos_est_err estimator_vel_est_err modes_attitude modes_angular_velocity",
    "it has no position": "modes_local_pos modes_local_alt modes_global_pos system_no_global_pos "
    "system_no_home_pos",
    "GPS is too poor": "estimator_gps_fix_too_low estimator_gps_num_sats_too_low estimator_gps_pdop_too_high "
    "estimator_gps_hor_pos_err_too_high estimator_gps_vert_pos_err_too_high estimator_gps_generic",
    "it is outside its fence": "gf_violation_custom_gf gf_violation_max_alt gf_violation_max_hor_dist",
    "it is tilted too far": "failure_detector_roll failure_detector_pitch",
    "a motor or an ESC fails its check": "escs_fault escs_offline escs_telem_missing "
    "failure_detector_arm_esc failure_detector_motor",
    "its SD card is missing, or holds a crash dump": "missing_fmu_sdcard hardfault_present",
    "its processor is overloaded": "cpuload_too_high ram_usage_too_high missing_cpuload",
    "flight termination is active": "system_flight_term_active",
    "COM_ARMABLE is 0": "armable_configuration",
}


def event_id(name: str) -> int:
    """The low 24 bits of its FNV-1a hash."""
    value = 0x811C9DC5
    for byte in name.encode():
        value = (value ^ byte) * 0x01000193 & 0xFFFFFFFF
    return value & 0xFFFFFF | FROM_AUTOPILOT


_CAUSES = {event_id(f"check_{name}"): cause for cause, names in CHECKS.items() for name in names.split()}


class ArmingChecks:
    def __init__(self) -> None:
        self._heard: dict[str, float] = {}

    def take_event(self, payload: bytes, now: float) -> None:
        event, *_, levels, arguments = EVENT.unpack(payload)
        if event in _CAUSES and levels & 15 <= ERROR and struct.unpack_from("<I", arguments)[0] & OFFBOARD:
            self._heard[_CAUSES[event]] = now

    def failed_since(self, time: float = -math.inf) -> str:
        """Empty if it has told of none."""
        return "; ".join([cause for cause, heard in self._heard.items() if heard >= time][:MOST_TOLD])
