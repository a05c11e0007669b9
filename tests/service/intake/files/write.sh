# Writes the calc_* files of this folder with LibreOffice: sh write.sh
{
  printf 'A pulse\n\n,x,Re u,Im u\n,ps,mV,mV\n'
  for row in 5 6 7 8 9 10 11 12 13; do echo ",=($row-9)/2,=4-B$row^2,=B$row/2"; done
} > calc_formulas.csv
for format in xlsx xls ods; do soffice --headless --convert-to "$format" calc_formulas.csv; done
rm calc_formulas.csv
