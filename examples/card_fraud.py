"""Write the synthetic files that the manual's guides use, in the present folder."""

from datetime import date

from algoins.api.samples import fraud_tables

if __name__ == "__main__":
    for name, rows in fraud_tables(date(2026, 1, 1)).items():
        rows.to_csv(f"{name}.csv", index=False, mode="x")
        print(f"Wrote {name}.csv")
