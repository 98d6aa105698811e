"""A small, clean example of every table. Rows are written with spaces between them."""

CLEAN = {
    "life_history": """age,natural_mortality,weight,maturity
        1,0.4,0.9,0.07 2,0.3,1.875,0.5 3,0.25,3.1,1""",
    "sex_at_age": """year,age,immature,female,male
        2001,1,3,1,0 2001,2,1,4,1 2001,3,0,2,3 2002,1,2,2,0 2002,2,0,3,1 2002,3,0,1,2""",
    "sex_at_length": """year,length,immature,female,male
        2001,10,3,1,0 2001,20,1,4,1 2001,30,0,2,3""",
    "age_compositions": """fleet,year,age,proportion,sample_size
        Pêche,2001,1,0.25,4 Pêche,2001,2,0.75,4 Pêche,2001,3,0,4
        Pêche,2002,1,0.2,5 Pêche,2002,2,0.2,5 Pêche,2002,3,0.6,5""",
    "length_compositions": """fleet,year,length,proportion,sample_size
        Pêche,2001,10,0.25,4 Pêche,2001,15,0.75,4 Pêche,2001,20,0,4
        Pêche,2002,10,0.2,5 Pêche,2002,15,0.2,5 Pêche,2002,20,0.6,5""",
    "selectivity_at_length": """fleet,length,selectivity
        Pêche,10,0.07 Pêche,20,0.5 Pêche,30,1""",
    "length_at_age": """age,length,sd
        1,12.5,1.3 2,20,2.25 3,24.75,2.6""",
    "sex_ratios": """year,male_fraction,sample_size
        1977,0.25,8 1992,0.1,10""",
    "indices": """fleet,year,index,cv
        Pêche,2001,1.628,0.2 Pêche,2002,0.9,0.07 video,2002,1250.5,0.35""",
    "catches": """fleet,year,catch,unit,cv
        Pêche,2001,150.34,t,0.05 Pêche,2002,0,t,0.05 sport,2002,1200,fish,0.1""",
    "selectivity": """fleet,age,selectivity
        Pêche,1,0.07 Pêche,2,0.5 Pêche,3,1""",
    "ageing_error": """age,mean,sd
        1,1.5,0.3 2,2.5,0.45 3,3.4,0.6""",
    "assessment": """year,spawning_biomass,recruits,apical_f
        2001,6669.3,576573,0.02 2002,6751.5,480000,0.125""",
    "fertility": """year,fertilised,sample_size
        2001,0.85,200 2005,0.6,150""",
    "transitionals": """year,age,transitional,female
        2001,1,0,40 2001,2,3,35 2001,3,5,20""",
    "numbers_at_age": """year,age,number
        2001,1,576573 2001,2,310000.5 2001,3,90000 2002,1,480000 2002,2,400100 2002,3,250000""",
    "fishing_at_age": """fleet,year,age,f
        Pêche,2001,1,0.02 Pêche,2001,2,0.15 Pêche,2001,3,0.3""",
    "recent_fishing": """fleet,age,f
        Pêche,1,0.02 Pêche,2,0.15 Pêche,3,0.3""",
    "biology_at_age": """year,age,natural_mortality,weight
        2001,1,0.4,0.9 2001,2,0.3,1.875 2001,3,0.25,3.1""",
    "official_results": """year,spawning_biomass,male_fraction
        2001,6669.3,0.25 2002,6751.5,0.125""",
}


def rows_of(name):
    return [line.split(",") for line in CLEAN[name].split()]


def text(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)
