//! Faults of samples, disks and devices. Each gives the undisturbed result or a stated error.

use crate::support::*;
use libtest_mimic::Trial;
use serde_json::{Value, json};

const TINY: &str = "configs/released_quickstart.json --set loading.speed=60mm/s --set estimator.min_level=0 \
    --set estimator.max_level=0 --set estimator.sampling_tolerance=50% --set estimator.warmup_samples=6 \
    --set estimator.speed_check_samples=0";

pub fn trials() -> Vec<Trial> {
    crate::trials![
        a_sample_that_blows_up_is_redone_or_named,
        a_sample_with_no_peak_is_named_and_not_dropped,
        a_full_disk_loses_nothing
    ]
}

pub fn gpu_trials() -> Vec<Trial> {
    crate::trials![
        faults_change_no_digit_of_explicit_samples,
        faults_change_no_digit_of_static_samples,
        a_model_that_is_too_large_gets_its_size_and_a_remedy,
        the_kernels_pass_synchronisation_validation,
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
    assert!(message.contains("perimc simulate configs/released_quickstart.json"), "{message}");
}

fn a_sample_that_blows_up_is_redone_or_named() {
    blows_up("cpu");
    blows_up("reference");
}

fn the_gpu_sees_a_blow_up() {
    let sandbox = Sandbox::new();
    let line = format!("{} --set model.law=exponential --set loading.speed=40mm/s", small_study(&sandbox, "explicit"));
    let redone = json(&mut with_faults(&sandbox, "unstable_tries=1", &line));
    let on_reference = line.replace("--backend gpu", "--backend reference --out plain");
    let expected = json(&mut with_faults(&sandbox, "unstable_tries=1", &on_reference));
    assert_near(&redone["mean"], number(&expected["mean"]), 0.002);
    assert_eq!((&redone["redone_simulations"], &redone["levels"][0]["samples"]), (&5.into(), &5.into()));
    fails(&mut with_faults(&sandbox, "unstable_tries=9", &format!("{line} --out failed")), 1, "of level 0 blew up");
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

/// Writes a study of a few small samples under the cohesive law, which needs all of a solver's kernels. Gives the
/// command that runs it on a GPU.
fn small_study(sandbox: &Sandbox, solver: &str) -> &'static str {
    let estimator = json!({
        "min_level": 0, "max_level": 0, "sampling_tolerance": "50 %", "warmup_samples": 5, "speed_check_samples": 0,
    });
    let loading = json!({ "speed": "100 mm/s", "solver": solver });
    let changes = json!({ "model": { "law": "cohesive" }, "loading": loading, "estimator": estimator });
    sandbox.write("small.json", crate::backends::config(&changes));
    "run small.json --backend gpu"
}

fn faults_change_no_digit_of_explicit_samples() {
    device_faults_and_small_limits_change_no_digit("explicit");
}

fn faults_change_no_digit_of_static_samples() {
    device_faults_and_small_limits_change_no_digit("static");
}

fn device_faults_and_small_limits_change_no_digit(solver: &str) {
    let sandbox = Sandbox::new();
    let line = small_study(&sandbox, solver);
    let expected = digits(sandbox.json(line));
    let faults = [
        ("gpu_destroy=9", true),
        ("gpu_drop=9", true),
        ("gpu_lost_in_wait=9", true),
        ("gpu_hang=9", true),
        ("gpu_memory=70000", true),
        ("gpu_binding=70000", false),
        ("gpu_groups=2", false),
        ("gpu_checked=1", false),
    ];
    for (fault, noted) in faults {
        let output = with_faults(&sandbox, fault, &format!("{line} --out {fault} --json")).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && !errors.contains("panicked"), "{fault}: {errors}");
        let result: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(result["warnings"].to_string().contains("redone in a smaller batch"), noted, "{fault}");
        assert_eq!(digits(result), expected, "{fault}");
    }
}

fn a_model_that_is_too_large_gets_its_size_and_a_remedy() {
    let sandbox = Sandbox::new();
    for (solver, fault, cause) in [
        ("explicit", "gpu_binding=2000", "and the adapter allows 0.002"),
        ("explicit", "gpu_binding=12000", "has damage at more than the 35 particles"),
        ("explicit", "gpu_groups=1", "needs 2 workgroups, and the adapter allows 1"),
        ("static", "gpu_binding=2000", "and the adapter allows 0.002"),
    ] {
        let line = small_study(&sandbox, solver);
        let message = fails(&mut with_faults(&sandbox, fault, line), 1, cause);
        assert!(message.contains("one sample of 96 cells") && message.contains("Use --backend cpu"), "{message}");
    }
}

/// Lavapipe runs one dispatch after another, so only the Khronos layer can show that a barrier is missing.
fn the_kernels_pass_synchronisation_validation() {
    ["explicit", "static"].into_iter().for_each(validate_synchronisation);
}

fn validate_synchronisation(solver: &str) {
    let sandbox = Sandbox::new();
    let bar = r#"reinforcement=[{"from":[0.005,0.01],"to":[0.155,0.01],"diameter":0.004,"yield_strength":5e7}]"#;
    let mut command = sandbox.perimc(small_study(&sandbox, solver));
    command.args(["--set", bar]);
    command.envs([
        ("WGPU_BACKEND", "vulkan"),
        ("VK_LOADER_DEBUG", "layer"),
        ("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation"),
        ("VK_LAYER_ENABLES", "VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT"),
    ]);
    let output = command.output().unwrap();
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    let is_active = |line: &str| line.contains("Insert") && line.contains("VK_LAYER_KHRONOS_validation");
    assert!(printed.lines().any(is_active), "install the Khronos layer; Debian calls it vulkan-validationlayers");
    assert!(output.status.success() && !printed.contains("SYNC-") && !printed.contains("VUID-"), "{printed}");
}

fn a_device_that_keeps_failing_is_given_up() {
    let sandbox = Sandbox::new();
    let faults = "gpu_destroy_from=5,gpu_pretend_hardware=1,gpu_pretend_rate=1000000";
    fails(&mut with_faults(&sandbox, faults, small_study(&sandbox, "explicit")), 1, "Use --backend cpu");
    let moved = json(&mut with_faults(&sandbox, faults, "run small.json"));
    assert!(moved["backend"] == "cpu" && moved["warnings"].to_string().contains("moved to the cpu back end"));
    assert_eq!(moved["mean"], sandbox.json("run small.json --backend cpu --out fresh")["mean"]);
}
