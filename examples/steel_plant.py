"""The steel plant of Papasavvas and Francois (2019), rebuilt from its text.

Flows are in Mt a year and the cost in M$ a year. u = (sinter and pellets to each blast furnace, the share of
hot metal to the oxygen furnace, its bought scrap and silicon carbide, the open hearth's bought scrap, the
share of steel to the reserve, the share of the reserve to the oxygen furnace).

Assumed, because the paper's wiring figure is lost: the 1.1 target is on the steel sent to the reserve; the
coke formula squares only its last bracket; pellets are not negative. See docs/rto-papers.md.
"""

import casadi as ca

from loadshare.example_report import main
from supervisor import rto

START = [1.7, 0.3, 0.5, 0.2, 1, 1, 0.06, 0.1, 0.3, 0]
PLANT = (0.4, 0.5, -0.71, 0.3, 1.0), (0.5, 0.4, -0.7, 0.35, 0.5), (0.9, 0.9), (0.92, 0.92)
MODEL = (0.2, 0.7, -0.6, 0.2, 1.5), (0.4, 0.5, -0.5, 0.1, 0.8), (0.84, 0.84), (0.9, 0.89)


def blast_furnace(name, theta, most_sinter, capacity, fixed_cost):
    sinter, pellets, coke, metal = (ca.SX.sym(name) for name in ("sinter", "pellets", "coke", "metal"))
    made = 0.715 * sinter + 0.91 * pellets
    burden = 1 + theta[1] * ca.exp(theta[2] * sinter / (pellets + 1e-6))
    return metal, rto.Subsystem(
        name,
        u=[sinter, pellets],
        bounds=(0, [most_sinter, ca.inf]),
        y=[coke, metal],
        outputs=[made * (theta[0] * burden + theta[3] * (theta[4] - made) ** 2), made],
        cost=21 * sinter + 30 * pellets + 25 * coke + fixed_cost,
        constraints=[capacity[0] - metal, metal - capacity[1]],
    )


def hub(name, inflow, first, second, **more):
    share = ca.SX.sym("share")
    outputs = [share * inflow, (1 - share) * inflow]
    return rto.Subsystem(name, u=share, bounds=(0, 1), y=[first, second], outputs=outputs, **more)


def describe(bf1, bf2, bof, oh):
    bof_metal, bof_steel, bof_scrap, oh_metal, oh_steel, oh_scrap, stored, sold = ca.vertsplit(
        ca.SX.sym("q", 8)
    )
    bof_bought, carbide, oh_bought = ca.vertsplit(ca.SX.sym("u", 3))
    metal1, first = blast_furnace("blast furnace 1", bf1, 1.7, (0.7, 1.6), 7.2)
    metal2, second = blast_furnace("blast furnace 2", bf2, 0.84, (0.4, 0.8), 5.0)
    oxygen_furnace = rto.Subsystem(
        "oxygen furnace",
        u=[bof_bought, carbide],
        bounds=(0, [4, 0.1]),
        y=bof_steel,
        outputs=bof[0] * bof_metal + bof[1] * (bof_scrap + bof_bought),
        cost=15 * bof_steel + 180 * carbide + 35 * bof_bought + 10.5,
        constraints=[
            bof_steel - 3.5,
            4 * (bof_scrap + bof_bought - 12 * carbide) - bof_metal,  # the paper's g[5]
            carbide - 24 * bof_metal,
        ],
    )
    open_hearth = rto.Subsystem(
        "open hearth",
        u=oh_bought,
        bounds=(0, 1),
        y=oh_steel,
        outputs=oh[0] * oh_metal + oh[1] * (oh_scrap + oh_bought),
        cost=26 * oh_steel + 35 * oh_bought + 3,
        constraints=oh_metal + 1.33 * (oh_scrap + oh_bought) - 2,
    )
    metal_hub = hub("hot metal", metal1 + metal2, bof_metal, oh_metal)
    steel_hub = hub("crude steel", bof_steel + oh_steel, stored, sold, usage=stored)
    reserve = hub("reserve", stored, bof_scrap, oh_scrap)
    parts = [first, second, metal_hub, oxygen_furnace, open_hearth, steel_hub, reserve]
    return rto.Problem(parts, shared=(1.1, 1.1))


model, plant = describe(*MODEL), rto.Plant(describe(*PLANT))


def study():
    methods = {
        "standard": rto.ModifierAdaptation(model),
        "internal_a": rto.InternalModifiers(model, "A"),
        "internal_b": rto.InternalModifiers(model, "B"),
        "output_modifiers": rto.OutputModifiers(model),
    }
    return {name: rto.run(method, plant, START, tolerance=1e-4) for name, method in methods.items()}


NOTES = {
    "standard": "2 iterations, violates g[5] most",
    "internal_a": "2 iterations, violates g[5] less",
    "internal_b": "1 iteration, feasible",
}

if __name__ == "__main__":
    main(__file__, __doc__, study, lambda: plant.optimum(START), notes=NOTES)
