//! Faults of samples, disks and devices. Each gives the undisturbed result or a stated error.

use crate::support::*;
use libtest_mimic::Trial;

const TINY: &str = "configs/quickstart.json --set loading.speed=60mm/s --set estimator.min_level=0 --set estimator.max_level=0 \
    --set estimator.sampling_tolerance=50% --set estimator.warmup_samples=6 --set estimator.speed_check_samples=0";

pub fn trials() -> Vec<Trial> {
    crate::trials![
        a_sample_that_blows_up_is_redone_or_named,
        a_sample_with_no_peak_is_named_and_not_dropped,
        a_full_disk_loses_nothing
    ]
}

pub fn gpu_trials() -> Vec<Trial> {
    crate::trials![
        device_faults_and_small_limits_change_no_digit,
        rows_that_cross_a_texture_s_edge_change_no_digit,
        a_device_that_keeps_failing_is_given_up,
        the_gpu_sees_a_blow_up
    ]
}

fn with_faults(sandbox: &Sandbox, faults: &str, line: &str) -> std::process::Command {
    let mut command = sandbox.perimc(line);
    command.env("PERIMC_FAULTS", faults);
    command
}

fn blows_up(backend: &str) {
    let (sandbox, line) = (Sandbox::new(), format!("run {TINY} --backend {backend}"));
    let redone = json(&mut with_faults(&sandbox, "unstable_tries=1", &format!("{line} --out redone")));
    assert_near(&redone["mean"], number(&sandbox.json(&line)["mean"]), 0.003);
    assert_eq!((&redone["redone_simulations"], &redone["levels"][0]["samples"]), (&6.into(), &6.into()));
    let message =
        fails(&mut with_faults(&sandbox, "unstable_tries=9", &format!("{line} --out failed")), 1, "of level 0 blew up");
    assert!(message.contains("perimc simulate configs/quickstart.json"), "{message}");
}

fn a_sample_that_blows_up_is_redone_or_named() {
    blows_up("cpu");
    blows_up("reference");
}

fn the_gpu_sees_a_blow_up() {
    blows_up("gpu");
}

fn a_sample_with_no_peak_is_named_and_not_dropped() {
    let (sandbox, line) = (Sandbox::new(), format!("run {SMALL} --backend cpu"));
    let message = fails(
        &mut sandbox.perimc(&format!("{line} --set loading.max_displacement=0.03mm")),
        1,
        "had not passed its peak",
    );
    let shown = message.split("run: perimc ").nth(1).unwrap().replace('\'', "");
    fails(&mut sandbox.perimc(&shown), 1, "had not passed its peak");
    assert_eq!(digits(sandbox.json(&line)), digits(sandbox.json(&format!("{line} --out fresh"))));
}

fn a_full_disk_loses_nothing() {
    let (sandbox, line) = (Sandbox::new(), format!("run {SMALL} --backend cpu"));
    let expected = digits(sandbox.json(&format!("{line} --out fresh")));
    fails(&mut with_faults(&sandbox, "store_pages=14", &line), 1, "Check that the disk has room");
    if cfg!(unix) {
        // The system's own limit, of 40 blocks a file.
        let mut limited = sandbox.program("sh", "-c");
        fails(
            limited.args([&format!("ulimit -f 40; exec \"$0\" {line} --out limited"), PROGRAM]),
            1,
            "Check that the disk has room",
        );
        assert_eq!(digits(sandbox.json(&format!("{line} --out limited"))), expected);
    }
    assert_eq!(digits(sandbox.json(&line)), expected);
}

fn device_faults_and_small_limits_change_no_digit() {
    let (sandbox, line) = (Sandbox::new(), format!("run {TINY} --backend gpu"));
    let expected = digits(sandbox.json(&line));
    let faults = [
        ("gpu_destroy=9", true),
        ("gpu_drop=9", true),
        ("gpu_memory=100000", true),
        ("gpu_binding=90000", false),
        ("gpu_groups=7", false),
        ("gpu_sampled=1", false),
    ];
    for (fault, noted) in faults {
        let result = json(&mut with_faults(&sandbox, fault, &format!("{line} --out {fault}")));
        assert_eq!(result["warnings"].to_string().contains("redone in a smaller batch"), noted, "{fault}");
        assert_eq!(digits(result), expected, "{fault}");
    }
    fails(&mut with_faults(&sandbox, "gpu_binding=2000", &format!("{line} --out tight")), 1, "too large for");
}

fn rows_that_cross_a_texture_s_edge_change_no_digit() {
    // 14 columns and 40 rows: a texture of 64 holds six samples in four strips, and one of 32 holds one sample in two.
    let tall = "--set specimen.length=140mm --set specimen.span=100mm --set specimen.depth=400mm --backend gpu";
    let sandbox = Sandbox::new();
    for (command, side) in [("run", 64), ("simulate", 32)] {
        let line = format!("{command} {TINY} {tall}");
        let wrapped =
            json(&mut with_faults(&sandbox, &format!("gpu_texture={side}"), &format!("{line} --out wrapped")));
        assert_eq!(digits(wrapped), digits(sandbox.json(&line)), "{command}");
    }
    fails(
        &mut with_faults(&sandbox, "gpu_texture=16", &format!("simulate {TINY} {tall}")),
        1,
        "does not fit in a texture",
    );
}

fn a_device_that_keeps_failing_is_given_up() {
    let (sandbox, faults) = (Sandbox::new(), "gpu_destroy_from=5,gpu_pretend_hardware=1");
    fails(&mut with_faults(&sandbox, faults, &format!("run {TINY} --backend gpu")), 1, "Use --backend cpu");
    let moved = json(&mut with_faults(&sandbox, faults, &format!("run {TINY}")));
    assert!(moved["backend"] == "cpu" && moved["warnings"].to_string().contains("moved to the cpu back end"));
    assert_eq!(moved["mean"], sandbox.json(&format!("run {TINY} --backend cpu --out fresh"))["mean"]);
}
