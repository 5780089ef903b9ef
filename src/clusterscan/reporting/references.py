"""The sources of the steps that all scans share. Models, windows and tests bring their own."""

from ..wording import Source

SPACE_TIME_SCAN = Source(
    "Kulldorff et al. 1998",
    "Kulldorff M, Athas W, Feuer E, Miller B, Key C. Evaluating cluster alarms: a space-time scan statistic "
    "and brain cancer in Los Alamos, New Mexico. American Journal of Public Health 1998; 88:1377–1380.",
)
MONTE_CARLO = Source(
    "Dwass 1957",
    "Dwass M. Modified randomization tests for nonparametric hypotheses. Annals of Mathematical Statistics "
    "1957; 28:181–187.",
)
SEQUENTIAL = Source(
    "Besag and Clifford 1991",
    "Besag J, Clifford J. Sequential Monte Carlo p-values. Biometrika 1991; 78:301–330.",
)
GUMBEL = Source(
    "Abrams et al. 2010",
    "Abrams A, Kleinman K, Kulldorff M. Gumbel based p-value approximations for spatial scan statistics. "
    "International Journal of Health Geographics 2010; 9:61.",
)
GINI = Source(
    "Han et al. 2016",
    "Han J, Zhu L, Kulldorff M, Hostovich S, Stinchcomb DG, Tatalovich Z, Lewis DR, Feuer EJ. Using Gini "
    "coefficient to determining optimal cluster reporting sizes for spatial scan statistics. International "
    "Journal of Health Geographics 2016; 15:27.",
)
SIZE_CRITERIA = Source(
    "Moon et al. 2023",
    "Moon J, Kim M, Jung I. Optimizing the maximum reported cluster size for the multinomial-based spatial "
    "scan statistic. International Journal of Health Geographics 2023. doi:10.1186/s12942-023-00353-4.",
)
ITERATIVE = Source(
    "Zhang et al. 2010",
    "Zhang Z, Kulldorff M, Assunção R. Spatial scan statistics adjusted for multiple clusters. Journal of "
    "Probability and Statistics 2010; 642379.",
)
