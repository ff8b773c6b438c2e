"""Has perimc compile its kernels for two GPUs that are not there, and prints a table. scripts/kernel-stats calls it."""

import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Chip:
    """A GPU, the Mesa driver that compiles for it, and the library that stands in for its kernel module."""

    name: str
    driver: str
    shim: str
    selector: tuple[str, str]


CHIPS = [
    Chip("RDNA 3", "radeon", "amdgpu", ("AMDGPU_GPU_ID", "navi31")),
    Chip("Turing", "nouveau", "nouveau", ("NOUVEAU_CHIPSET", "164")),
]
# Each is a law and a solver.
CASES = [("exponential", "explicit"), ("cohesive", "explicit"), ("cohesive", "static")]
# The cohesive cases have a bar, which needs a kernel of its own.
BAR = {"from": [0.01, 0.02], "to": [0.34, 0.02], "diameter": 0.008, "yield_strength": "500 MPa"}
COLUMNS = [
    "Chip",
    "Case",
    "Kernel",
    "Instructions",
    "Outside loops",
    "Branches outside loops",
    "Barriers",
    "Registers",
    "Spills",
    "Workgroup bytes",
]

LABEL = re.compile(r"^(BB\d+):|^block\S* \d+ (L\d+)")
BRANCH = re.compile(r"\b(?:s_c?branch\w*|bra) .*?\b(BB\d+|L\d+)")
BARRIER = re.compile(r"\b(?:s_barrier|bar\.sync)\b")
INSTRUCTION = re.compile(r"; [0-9a-f]{8}|// delay")


def compile_kernels(program: str, home: Path, chip: Chip, analysis: str, law: str, solver: str) -> list[str]:
    """Gives what the wrapper printed for each kernel, or nothing if this build of perimc refuses the config."""
    libraries = next((home / "root/usr/lib").glob("*-linux-gnu"))
    config = {
        "specimen": {"type": "three_point_bend", "length": 0.35, "depth": 0.1, "thickness": 0.05, "span": 0.25},
        "material": {"density": 2346, "compressive_strength": "42.3 MPa"},
        "model": {"analysis": analysis, "law": law, "spacing": 0.01},
        "loading": {"speed": "30 mm/s"} | ({"solver": solver} if law == "cohesive" else {}),
    } | ({"reinforcement": [BAR]} if law == "cohesive" else {})
    environment = os.environ | {
        "REAL_VULKAN_LOADER": str(libraries / "libvulkan.so.1"),
        "VK_DRIVER_FILES": str(home / f"root/usr/share/vulkan/icd.d/{chip.driver}_icd.json"),
        "MESA_SHADER_CACHE_DISABLE": "true",
        chip.selector[0]: chip.selector[1],
    }
    loader = [str(next(libraries.glob("ld-linux*"))), "--library-path", f"{home / 'wrapper'}:{libraries}"]
    preload = ["--preload", str(libraries / f"lib{chip.shim}_noop_drm_shim.so")]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "beam.json").write_text(json.dumps(config))
        command = [*loader, *preload, program, "simulate", "beam.json", "--backend", "gpu", "--level", "0"]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode == 2:
        print(f"Skipped the {law} law, which this build refuses.", file=sys.stderr)
    elif done.returncode != 0 or "@kernel" not in done.stdout:
        sys.exit(f"No kernel was compiled for {chip.name}:\n{done.stderr}")
    return done.stdout.split("@kernel ")[1:]


def outside_loops(assembly: str) -> list[str]:
    """Gives the instructions that no backward branch spans. In `bond_force` they are an intact particle's path."""
    instructions: list[str] = []
    labels: dict[str, int] = {}
    looped: set[int] = set()
    for line in assembly.splitlines():
        if label := LABEL.match(line):
            labels[label[1] or label[2]] = len(instructions)
        elif INSTRUCTION.search(line):
            instructions.append(line)
            branch = BRANCH.search(line)
            if branch and branch[1] in labels:
                looped.update(range(labels[branch[1]], len(instructions)))
    return [line for index, line in enumerate(instructions) if index not in looped]


def describe(kernel: str) -> list[str]:
    """Gives a kernel's cells of the table, from its name on."""
    header, assembly = kernel.split("@assembly")
    statistics = {name: int(value) for name, value in re.findall(r"@statistic (.*)=(\d+)", header)}

    def total(*names: str) -> str:
        found = [statistics[name] for name in names if name in statistics]
        return str(sum(found)) if found else "-"

    straight = outside_loops(assembly)
    return [
        header.split()[0],
        total("Instructions", "Instruction count"),
        str(len(straight)),
        str(sum(1 for line in straight if BRANCH.search(line))),
        str(len(BARRIER.findall(assembly))),
        total("VGPRs", "Number of GPRs"),
        total("Spilled SGPRs", "Spilled VGPRs", "Scratch size", "SLM Size"),
        total("LDS size"),
    ]


def main() -> None:
    program, home = sys.argv[1:]
    print("| " + " | ".join(COLUMNS) + " |")
    print("|---" * len(COLUMNS) + "|")
    for chip in CHIPS:
        for (law, solver), analysis in itertools.product(CASES, ["plane_stress", "3d"]):
            case = f"{'3D' if analysis == '3d' else '2D'}, {law}, {solver}"
            for kernel in compile_kernels(program, Path(home), chip, analysis, law, solver):
                print("| " + " | ".join([chip.name, case, *describe(kernel)]) + " |", flush=True)


if __name__ == "__main__":
    main()
