//! These tests run studies over MPI ranks on one machine, started by Open MPI's `mpirun`.

use crate::support::*;
use std::process::Command;

pub fn trials() -> Vec<libtest_mimic::Trial> {
    crate::trials![
        three_ranks_give_the_digits_of_one_process,
        a_killed_rank_loses_nothing,
        ranks_get_the_files_that_a_deck_includes
    ]
}

/// Each rank leaves its process id in a file named after it.
fn on_ranks(sandbox: &Sandbox, line: &str) -> Command {
    let mut command =
        sandbox.program("mpirun", "--oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo -n 3 sh -c");
    command.args(["echo $$ > rank_$OMPI_COMM_WORLD_RANK; exec \"$0\" \"$@\"", PROGRAM]).args(line.split_whitespace());
    command.env("OMPI_ALLOW_RUN_AS_ROOT", "1").env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1");
    command
}

fn three_ranks_give_the_digits_of_one_process() {
    let sandbox = Sandbox::new();
    let sweep = format!("sweep {SMALL} --backend cpu --vary field.marginal.shape=5,9");
    for line in [format!("run {SMALL} --backend cpu"), sweep] {
        assert_eq!(digits(json(&mut on_ranks(&sandbox, &format!("{line} --out ranks")))), digits(sandbox.json(&line)));
    }
}

fn ranks_get_the_files_that_a_deck_includes() {
    let sandbox = Sandbox::new();
    let line = format!("{} --backend cpu", crate::files::study_with_includes(&sandbox));
    assert_eq!(digits(json(&mut on_ranks(&sandbox, &format!("{line} --out ranks")))), digits(sandbox.json(&line)));
}

fn a_killed_rank_loses_nothing() {
    let sandbox = Sandbox::new();
    let line = format!("run {SMALL} --backend cpu --set estimator.warmup_samples=100");
    let (mut running, _) = Running::until(&mut on_ranks(&sandbox, &line), "running 198");
    signal("KILL", sandbox.read("rank_1").trim().parse().unwrap());
    assert!(!running.0.wait().unwrap().success());
    let resumed = json(&mut on_ranks(&sandbox, &line));
    assert!(number(&resumed["reused_simulations"]) >= 4.0);
    assert_eq!(digits(resumed), digits(sandbox.json(&format!("{line} --out fresh"))));
}
