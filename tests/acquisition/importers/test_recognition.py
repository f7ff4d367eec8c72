import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from acquisition.errors import InputError
from acquisition.importers.recognition import recognise, side_table
from acquisition.importers.record import Record
from analysis.contract import Analysis, Column
from analysis.physics.quantities import Settings


@pytest.mark.parametrize(
    "names",
    [
        "Vg (mV),Id (nA)",
        "VGS [MV],IDS [NA]",
        "gatev_mv,draini_na",
        "Gate voltage / mV,Drain current in nA",
        "Voltage(mV),Current (1e-9 A)",
        "V(gate) [mV],I(drain) [nanoamps]",
        "V_G,I_D\nmV,nA",
    ],
)
def test_usual_names_and_units(columns_for, names):
    table, notes, warnings = columns_for("transfer", f"{names}\n100,2\n200,3\n")
    assert_array_equal([table["v_g"], table["i_d"]], [[0.1, 0.2], [2e-9, 3e-9]])
    assert "v_g" in notes
    assert not warnings


@pytest.mark.parametrize(
    ("method", "names", "expected"),
    [
        ("ksweep", "Vg,Vsub,Vd,DrainI", "v_fg v_bg v_ds i_d"),
        ("ksweep", "VTG,VBG,K,Id", "v_fg v_bg k i_d"),
        (
            "pumping",
            "Vtop,Vbase,Freq,Icp,Id,Is",
            "v_gh v_gl frequency i_cp_sub i_cp_drain i_cp_source",
        ),
        ("tdds", "Time,ΔVth,Vd,Trace", "t delta_v_th v_d cycle"),
        ("trap_position", "Defect,Vds,dVt", "trap v_d delta_v_th"),
        ("dciv", "GateV,Vf,BulkI", "v_gb v_pn i_b"),
        ("cv", "VGS,CH,CQ", "v_g c_hf c_qs"),
        ("cv", "DCV_AB,Cp_AB,Gp_AB,F_AB", "v_g c_p g_p frequency"),
    ],
)
def test_every_method_knows_its_columns(columns_for, method, names, expected):
    numbers = 1e-9 * np.arange(1, len(expected.split()) + 1)
    rows = "\n".join(",".join(map(str, n * numbers)) for n in (1, 2))
    table, *_ = columns_for(method, f"{names}\n{rows}\n")
    assert_array_equal([table[name][0] for name in expected.split()], numbers)


@pytest.mark.parametrize(
    "names", ["Cp,G", "Cp,D", "Cp,Rp", "Cp,Q", "Cs,Rs", "Cs,D", "R,X", "Z,Theta", "G,B", "C,Rs"]
)
def test_every_impedance_model_gives_the_same_capacitor(columns_for, names):
    omega, c_p, g_p = 2 * np.pi * 1e6, 1e-10, 3e-4
    z = 1 / complex(g_p, omega * c_p)
    d = g_p / (omega * c_p)
    parts = {"Cp": c_p, "G": g_p, "D": d, "Q": 1 / d, "Rp": 1 / g_p, "B": omega * c_p, "X": z.imag}
    parts |= dict.fromkeys(("Cs", "C"), c_p * (1 + d**2)) | dict.fromkeys(("Rs", "R"), z.real)
    parts |= {"Z": abs(z), "Theta": np.angle(z, deg=True)}
    cells = ",".join(str(parts[name]) for name in names.split(","))
    table, *_ = columns_for("cv", f"f = 1 MHZ\nVg,{names}\n0,{cells}\n1,{cells}\n")
    assert_allclose([table["c_p"][0], table["g_p"][0], table["frequency"][0]], [c_p, g_p, 1e6])


@pytest.mark.parametrize(
    ("method", "names", "message"),
    [
        ("transfer", "Vg,GateV,Id", "'Vg' or 'GateV'.*v_g=Vg.*v_g=GateV"),
        ("transfer", "Vg,Id,Id", "i_d=Id.*i_d=Id #2"),
        ("transfer", "V1 (V),V2 (V),Id", "v_g=V1.*v_g=V2"),
        ("transfer", "Vg,Vd,Ig (A)", "no column was recognised as i_d.*--column i_d="),
        ("transfer", "Vg,Vd,Id (A/um)", "'A/um', which does not convert to A"),
        ("transfer", "-Vg (V),Vd,Id", "no column was recognised as v_g"),
        ("cv", "Vg,1/C (F),C/Cox", "no column was recognised as c_"),
        ("cv", "Vg,C (pF),R", "in series or in parallel"),
        ("cv", "Vg,Cs (pF),Rs", "--column frequency="),
        ("cv", "Vg,Cp,n", "cannot be in F"),
        ("cv", "Vg,Cp (pF),Rp (MOHM)", "does not convert"),
    ],
)
def test_doubt_is_an_error_that_names_the_option(columns_for, method, names, message):
    with pytest.raises(InputError, match=message):
        columns_for(method, f"{names}\n1,2,3\n4,5,6\n")


def test_a_unit_that_only_a_title_states_is_pointed_out(columns_for):
    assert "mentions nA" in columns_for("transfer", "Currents in nA\nVg,Id\n1,2\n3,4\n")[2][0]


def test_a_temperature_is_not_taken_for_the_time(columns_for):
    table, *_ = columns_for("tdds", "T (C),Time,dVth\n25,1,2\n25.5,3,4\n")
    assert_allclose([table["t"], table["temperature"]], [[1, 3], [298.15, 298.65]])


def test_options_decide(columns_for):
    text = "A,B,Vd,Vb\n1,2,3,4\n5,6,7,8\n"
    table, *_ = columns_for("transfer", text, v_g="-a", i_d="B [nA]", v_d="50 mV", v_b="none")
    assert_array_equal([table[n][0] for n in ("v_g", "i_d", "v_d")], [-1, 2e-9, 0.05])
    assert "v_b" not in table
    assert columns_for("transfer", "1 2\n3 4\n", v_g="2", i_d="1")[0]["v_g"][0] == 2


@pytest.mark.parametrize(
    ("chosen", "message"),
    [({"vg": "Vg"}, "Did you mean 'v_g'"), ({"v_g": "Vgg"}, "no such column. Did you mean 'Vg'")],
)
def test_mistyped_options(columns_for, chosen, message):
    with pytest.raises(InputError, match=message):
        columns_for("transfer", "Vg,Id\n1,2\n3,4\n", **chosen)


@pytest.mark.parametrize(
    "text",
    [
        "GateV(1),DrainI(1),GateV(2),DrainI(2)\n0,1,0,4\n1,2,1,5\n2,3,,\n",
        "Vg,Id,Vg,Id\n0,1,0,4\n1,2,1,5\n2,3,,\n",
        "Vg,Id,Vg.1,Id.1\n0,1,0,4\n1,2,1,5\n2,3,,\n",
    ],
)
def test_side_by_side_groups_become_curves(columns_for, text):
    table, *_ = columns_for("transfer", text)
    assert_array_equal([table["i_d"], table["record"]], [[1, 2, 3, 4, 5], [0, 0, 0, 1, 1]])


def test_conditions_in_names_become_columns(columns_for):
    table, *_ = columns_for("transfer", "Vg,Id (Vd=50 mV),Id (Vd=1 V)\n0,1,3\n1,2,4\n")
    assert_array_equal([table["i_d"], table["v_d"]], [[1, 2, 3, 4], [0.05, 0.05, 1, 1]])
    table, *_ = columns_for("cv", "Vg,C_1kHz (pF),C_1MHz (pF)\n0,1,3\n1,2,4\n")
    assert_array_equal(table["frequency"], [1e3, 1e3, 1e6, 1e6])


def test_numbered_channels_are_read_from_the_header(columns_for, easyexpert_text):
    table, notes, warnings = columns_for("transfer", easyexpert_text)
    assert all(choice in notes for choice in ("v_g = V2", "i_d = I3", "v_d = V3"))
    assert_array_equal(table["record"], [0] * 5 + [1] * 5)
    assert "differ in V1" in warnings[0]
    assert not columns_for("transfer", easyexpert_text, v_b="V1")[2]


def test_an_imported_session_keeps_what_the_header_said(read, easyexpert_text):
    (record,) = read(easyexpert_text).records
    assert Record.restored(record.name, record.columns, record.about()) == record


def test_one_file_for_each_k(columns_for):
    table, *_ = columns_for("ksweep", *(f"# k = {k}\nVfg,Id\n0,1\n1,2\n" for k in (0.8, 1.2)))
    assert_array_equal([table["k"], table["file"]], [[0.8, 0.8, 1.2, 1.2], [0, 0, 1, 1]])


def test_high_frequency_and_quasi_static_files(read, columns_for):
    text = "V,C (pF)\n0,1\n1,2\n"
    for table, _, warnings in (
        columns_for("cv", text, read(text, "die3_QS.txt")),
        columns_for("cv", text, text, c_qs="1.txt:C"),
    ):
        assert_array_equal(np.isnan([table["c_hf"], table["c_qs"]]), [[0, 0, 1, 1], [1, 1, 0, 0]])
        assert not warnings
    assert "c_qs=1.txt:C" in columns_for("cv", text, text)[2][0]


def test_the_high_level_follows_from_base_and_amplitude(columns_for):
    table, *_ = columns_for("pumping", "Amplitude: 3 V\nf: 1 MHz\nVbase,Icp\n-2,1\n-1,2\n")
    assert_array_equal(table["v_gh"], [1, 2])


def test_an_outside_method_gets_its_columns_by_name(read):
    columns = (Column("q_inj", "C", "charge"), Column("heat", "K", "temperature"))
    analysis = Analysis(None, Settings, "own", columns, (("q_inj",),))
    table, _ = recognise([read("Q_inj (nC),heat [°C]\n2,25\n")], analysis, {})
    assert_allclose([table["q_inj"], table["heat"]], [[2e-9], [298.15]])


def test_a_side_table_holds_its_header(read):
    text = "# length = 0.1 um\n# doping = 6e17 cm^-3\nx_t (nm),Delta_V_th (mV)\n5,2\n"
    found = {name: column[0] for name, column in side_table(read(text)).items()}
    assert found == pytest.approx(
        {"length_nm": 100, "doping_cm3": 6e17, "x_t_nm": 5, "delta_v_th": 2e-3}
    )
