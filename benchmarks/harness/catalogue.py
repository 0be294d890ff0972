"""The public files of the data folder: where each is from, and how large it must be."""

from typing import NamedTuple


class Item(NamedTuple):
    """A matrix of a SuiteSparse `group`, or, with no group, a LIBSVM set."""

    folder: str
    group: str
    name: str
    #: The order and the nonzeros in both triangles, or the rows and the features.
    size: tuple[int, int]

    @property
    def file(self) -> str:
        """Its place in the data folder."""
        return f"{self.folder}/{self.name}{'.mtx' if self.group else ''}.gz"


CATALOGUE = (
    Item("spd", "HB", "nos4", (100, 594)),
    Item("spd", "HB", "bcsstk03", (112, 640)),
    Item("spd", "Pajek", "Journals", (124, 12_068)),
    Item("spd", "HB", "nos1", (237, 1_017)),
    Item("spd", "Pothen", "mesh3e1", (289, 1_377)),
    Item("spd", "HB", "plat362", (362, 5_786)),
    Item("spd", "HB", "494_bus", (494, 1_666)),
    Item("spd", "Boeing", "bcsstk34", (588, 21_418)),
    Item("spd", "HB", "nos6", (675, 3_255)),
    Item("spd", "HB", "685_bus", (685, 3_249)),
    Item("spd", "HB", "bcsstk19", (817, 6_853)),
    Item("spd", "HB", "gr_30_30", (900, 7_744)),
    Item("spd", "HB", "nos2", (957, 4_137)),
    Item("spd", "HB", "bcsstk08", (1_074, 12_960)),
    Item("spd", "HB", "1138_bus", (1_138, 4_054)),
    Item("spd", "HB", "bcsstk14", (1_806, 63_454)),
    Item("spd", "FIDAP", "ex3", (1_821, 52_685)),
    Item("spd", "JGD_Trefethen", "Trefethen_2000", (2_000, 41_906)),
    Item("spd", "HB", "bcsstk13", (2_003, 83_883)),
    Item("spd", "FIDAP", "ex10", (2_410, 54_840)),
    Item("spd", "HB", "bcsstk24", (3_562, 159_910)),
    Item("spd", "HB", "bcsstk16", (4_884, 290_378)),
    Item("spd", "Cylshell", "s3rmt3m3", (5_357, 207_123)),
    Item("spd", "Cylshell", "s1rmq4m1", (5_489, 262_411)),
    Item("spd", "GHS_indef", "bloweybq", (10_001, 49_999)),
    Item("spd", "HB", "bcsstk17", (10_974, 428_650)),
    Item("spd", "HB", "bcsstk25", (15_439, 252_241)),
    Item("spd", "Boeing", "crystm03", (24_696, 583_770)),
    Item("spd", "GHS_psdef", "wathen100", (30_401, 471_601)),
    Item("spd", "GHS_psdef", "minsurfo", (40_806, 203_622)),
    Item("spd", "GHS_psdef", "apache1", (80_800, 542_184)),
    Item("spd", "MaxPlanck", "shallow_water1", (81_920, 327_680)),
    Item("spd", "AMD", "G2_circuit", (150_102, 726_674)),
    Item("other", "HB", "west0067", (67, 294)),
    Item("other", "HB", "orsirr_1", (1_030, 6_858)),
    Item("other", "Bai", "mhd1280b", (1_280, 22_778)),
    Item("other", "VDOL", "hangGlider_2", (1_647, 14_754)),
    Item("other", "Newman", "power", (4_941, 13_188)),
    Item("other", "SNAP", "ca-GrQc", (5_242, 28_980)),
    Item("other", "HB", "bcspwr10", (5_300, 21_842)),
    Item("other", "DIMACS10", "luxembourg_osm", (114_599, 239_332)),
    Item("svm", "", "heart_scale", (270, 13)),
    Item("svm", "", "a1a", (1_605, 119)),
    Item("svm", "", "svmguide1", (3_089, 4)),
    Item("svm", "", "mushrooms", (8_124, 112)),
    Item("svm", "", "a9a", (32_561, 123)),
    Item("svm", "", "w8a", (49_749, 300)),
)
