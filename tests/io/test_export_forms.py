"""Other forms of the recognised exports, with made-up figures."""


def test_unicef_codes_with_labels_and_wealth_groups(read):
    table = read(
        "REF_AREA:Geographic area,INDICATOR:Indicator,SEX:Sex,WEALTH_QUINTILE:Wealth Quintile,"
        "TIME_PERIOD:Time period,OBS_VALUE:Observation Value\n"
        "UTO: Utopia,CME_MRY0: Infant mortality rate,F: Female,_T: Total,2001,30\n"
        "UTO: Utopia,CME_MRY5T14: Mortality rate age 5-14,F: Female,_T: Total,2001,9\n"
        "UTO: Utopia,CME_TMY0: Infant deaths,F: Female,_T: Total,2001,4000\n"
        "UTO: Utopia,CME_MRY0: Infant mortality rate,F: Female,Q1: Lowest,2001,45\n"
    )
    assert table.frame[["population", "indicator", "per"]].values.tolist() == [
        ["Utopia 2001 Total", "IMR", 1000],
        ["Utopia 2001 Total", "10q5", 1000],
        ["Utopia 2001 Lowest", "IMR", 1000],
    ]
    assert table.left_out["row"].tolist() == [4]


def test_dhs_groups_become_sexes_or_populations(read):
    start = "CM_ECMR_C_U5M,UT2001DHS,Utopia,2001,Ten years preceding the survey"
    frame = read(
        "IndicatorId,SurveyId,CountryName,SurveyYear,ByVariableLabel,CharacteristicCategory,"
        f"CharacteristicLabel,Value\n{start},Child's sex,Male,70\n{start},Residence,Urban,50\n"
    ).frame
    assert frame[["population", "sex"]].values.tolist() == [
        ["Utopia 2001 (0-9 years before)", "male"],
        ["Utopia 2001 Urban (0-9 years before)", "both"],
    ]
