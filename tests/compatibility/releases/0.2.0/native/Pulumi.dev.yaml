encryptionsalt: v1:X3X+Loxsiww=:v1:DDMNedqGtfXCUjfe:cIYdLY00mhBueCGT8vtSSPue1dXGKw==
